import subprocess
import sys

import pytest

from bac.runtime import memory

MB = 2**20
V1 = ("cgroup", "4:cpu,memory:", "memory.limit_in_bytes", "memory.usage_in_bytes", 2**63, "total_")
V2 = ("cgroup2", "0::", "memory.max", "memory.current", "max", "")


@pytest.fixture(params=[V1, V2], ids=["v1", "v2"])
def job(request, tmp_path, monkeypatch):
    """Put this process in /slurm/job/step of a made-up tree, with sizes in MB by folder."""
    system, membership, limit_file, usage_file, unlimited, prefix = request.param

    def enter(groups, root="/"):
        tree = tmp_path / "tree"
        (tmp_path / "cgroup").write_text(f"7:pids:/other\n{membership}/slurm/job/step\n")
        (tmp_path / "mountinfo").write_text(
            "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
            f"40 20 0:36 {root} {tree} rw shared:9 - {system} {system} rw,memory\n"
        )
        for name, (limit, used, cached) in groups.items():
            (tree / name).mkdir(parents=True, exist_ok=True)
            (tree / name / limit_file).write_text(f"{limit * MB if limit else unlimited}\n")
            (tree / name / usage_file).write_text(f"{used * MB}\n")
            (tree / name / "memory.stat").write_text(
                f"anon 5\n{prefix}inactive_file {cached * MB}\n"
            )
        monkeypatch.setattr(memory, "_PROCESS", tmp_path)
        return memory.free_memory() / MB

    return enter


def test_the_jobs_own_limit_counts_less_what_is_in_use(job):
    assert job({"slurm/job/step": (50, 20, 0), "other": (1, 0, 0)}) == 30


def test_a_limit_further_up_binds(job):
    groups = {"slurm": (90, 80, 0), "slurm/job": (50, 20, 0), "slurm/job/step": (None, 20, 0)}
    assert job(groups) == 10


def test_cached_files_count_as_free(job):
    assert job({"slurm/job": (50, 50, 35)}) == 35


def test_a_container_sees_its_part_of_the_tree(job):
    assert job({".": (60, 20, 0), "step": (30, 5, 0)}, root="/slurm/job") == 25


def test_a_group_over_its_limit_has_nothing_free(job):
    assert job({"slurm/job": (50, 51, 0)}) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("limit", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit_counts_less_what_is_in_use(limit, used):
    program = f"""
import psutil, resource
from bac.runtime.memory import free_memory
room = psutil.Process().memory_info().{used} + {100 * MB}
resource.setrlimit(resource.{limit}, (room, room))
print(free_memory())
"""
    free = float(subprocess.check_output([sys.executable, "-P", "-c", program]))
    assert 95 * MB < free <= 101 * MB
