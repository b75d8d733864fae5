import json
import os
import random
import shutil
import signal
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

import attrs
import distributed
import psutil
import pytest

import bac.separators
from bac.io.instance_json import instance_to_dict
from bac.lab.report.results import load_study
from bac.lab.study import isolation
from bac.lab.study.definition import read_study
from bac.lab.study.planning import plan
from bac.problem.enumerator import optimum
from bac.problem.generator import generate
from support import needs_dask

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def until(condition, seconds=600):
    """The limit leaves room for compiling kernels."""
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


def gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def witness_study(lab, runs, pause):
    tags = f"set.witness = {{ tag = {list(range(runs))}, pause = {pause} }}\n"
    lab.quick_study(f"plugins = 'witness.py'\ncuts = 'witness'\ntime_limit = 60\n{tags}")


def test_a_fair_study_finds_the_optimum_with_scip_and_highs(lab):
    instance = attrs.evolve(generate(4, 2, seed=3, battery=4, stations=1), name="=1+1")
    lab.write("a.json", json.dumps(instance_to_dict(instance)))
    arms = "{ cuts = ['none', 'default'] }, { plain = true, task = 'highs' }, { root_only = true }"
    text = f"instances = 'a.json'\nformulation = 'iebf'\ntime_limit = 60\narm = [{arms}]"
    lab.write("study.toml", text)
    code, output = lab.run()
    assert code == 0, output
    runs = load_study(lab.out)
    assert set(runs.instance) == {"=1+1"}
    assert runs.solved.all()
    assert list(runs.objective[:3]) == pytest.approx([optimum(instance)[0]] * 3, rel=1e-5)
    assert runs.lp_bound[0] == pytest.approx(runs.lp_bound[1])
    assert runs.peak_gb.between(0.02, 2).all()
    record = lab.records()[runs.key[1]]
    assert record["machine"]["cores"] == os.cpu_count()
    assert "formulation iebf" in record["hashes"]["plugins"]
    assert lab.records()[record["start"]]["result"]["routes"]


def test_only_what_changed_runs_again(lab):
    plugin = "import bac\n{}\n@bac.rows()\ndef {}(point): pass\n"
    first = lab.write("first.py", plugin.format("", "first"))
    reads = "open(__file__.replace('second.py', 'table.csv')).close()"
    lab.write("second.py", plugin.format(f"import beside_second\n{reads}", "second"))
    helper, table = lab.write("beside_second.py", ""), lab.write("table.csv", "1")
    text = "plugins = ['first.py', 'second.py']\nplugin_data = '*.csv'\ntime_limit = 60\n"
    lab.quick_study(text + "arm = [{ name = 'x', cuts = ['none', 'first', 'second'] }]")
    assert lab.run()[0] == 0
    before = lab.records()
    assert lab.waiting() == []
    assert len(lab.waiting("--time-limit", 61)) == len(lab.waiting("--gamma", 0.1)) == 3
    for path, arms in (helper, ["x [second]"]), (table, ["x [first]", "x [second]"]):
        content = path.read_text()
        path.write_text("2")
        assert lab.waiting() == arms
        path.write_text(content)

    first.write_text(first.read_text() + "# edited")
    assert lab.run()[0] == 0
    after = lab.records()
    assert before.items() <= after.items()
    assert [after[key]["arm"] for key in after.keys() - before.keys()] == ["x [first]"]
    assert set(load_study(lab.out).key) - before.keys() == after.keys() - before.keys()

    bare = next(key for key, record in after.items() if record["arm"] == "x [none]")
    (lab.out / "runs" / f"{bare}.json").write_text('{"format": 1, "fail')
    assert lab.waiting() == ["x [none]"]


def test_an_edit_to_bacs_own_code_repeats_the_runs(lab, monkeypatch):
    lab.quick_study("time_limit = 60")
    assert lab.run()[0] == 0
    copy = shutil.copytree(bac.separators.__path__[0], lab.folder / "separators")
    monkeypatch.setattr(bac.separators, "__path__", [str(copy)])
    assert lab.waiting() == []
    with (copy / "debt/search.py").open("a") as helper:
        helper.write("EDITED = True")
    assert len(lab.waiting()) == 1
    # The fork server has the code from before the edit, and must not store it under the new key.
    code, output = lab.run()
    assert code == 5 and "other code of bac" in output


def test_an_edit_to_a_package_that_a_plugin_imports_repeats_its_runs(lab, monkeypatch):
    (lab.folder / "site/our_tools").mkdir(parents=True)
    lab.write("site/our_tools/__init__.py", "")
    monkeypatch.syspath_prepend(lab.folder / "site")
    lab.write("mine.py", "import bac\n@bac.rows()\ndef mine(point): import our_tools.paths")
    lab.quick_study("time_limit = 60\nplugins = 'mine.py'\ncuts = ['none', 'mine']")
    keys = []
    for text in ("LIMIT = 1", "LIMIT = 2"):
        lab.write("site/our_tools/paths.py", text)
        keys.append([run.key for run in plan(read_study(lab.folder / "study.toml")).runs])
    assert [old == new for old, new in zip(*keys, strict=True)] == [True, False]


FAULTS = """
import ctypes, os, time
import bac

@bac.rows()
def segfault(point):
    try:
        ctypes.string_at(0)
    finally:
        os.abort()  # on Windows, ctypes catches the fault

@bac.rows()
def forever(point):
    # It keeps the interpreter's lock, too.
    (ctypes.PyDLL("kernel32").Sleep if os.name == "nt" else ctypes.PyDLL(None).sleep)(10**6)

@bac.rows()
def glutton(point):
    hoard = []
    while len(hoard) < 100:
        hoard.append(b"x" * 2**25)
        time.sleep(0.01)

@bac.rows()
def mistaken(point):
    print("said before failing")
    1 / 0

@bac.rows()
def quitter(point):
    os._exit(0)
"""


def test_a_faulty_plugin_costs_one_run(lab):
    lab.write("faults.py", FAULTS)
    names = ["segfault", "forever", "glutton", "mistaken", "quitter"]
    arms = [f"{{ name = '{name}', cuts = '{name}' }}" for name in [*names, "none"]]
    arms[1] = "{ name = 'forever', cuts = 'forever', time_limit = 3, grace = 0.5 }"
    lab.quick_study(
        f"plugins = 'faults.py'\ntime_limit = 60\nmemory_gb = 0.7\narm = [{', '.join(arms)}]"
    )
    code, output = lab.run()
    assert code == 5
    assert "5 of the runs failed" in output
    runs = load_study(lab.out)
    assert list(runs.failure) == ["crash", "hang", "memory", "error", "crash", ""]
    assert runs.status.iloc[-1] == "optimal"
    logs = {r["arm"]: r["failure"]["log"] for r in lab.records().values() if r["failure"]}
    assert all(f"in {name}" in logs[name] for name in ("segfault", "mistaken"))
    assert "in forever" in logs["forever"] or sys.platform == "win32"  # which has no such signal
    assert "said before failing" in logs["mistaken"]
    assert lab.waiting() == names


@pytest.mark.parametrize("kills", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_sigkill_loses_and_repeats_no_finished_run(lab, kills):
    rng = random.Random(kills)
    total = 4 * kills + 1
    witness_study(lab, total, pause=0.15)
    stored = {}
    for kill in range(kills + 1):
        begun = len(lab.witnessed())
        study = lab.launch("bac", *lab.arguments())
        if kill == kills:
            assert study.wait(600) == 0
        else:
            # Most kills fall among the runs, and every fifth while the study starts.
            wanted = begun + (0 if kill % 5 == 4 else rng.randint(1, 3))
            until(lambda wanted=wanted: len(lab.witnessed()) >= wanted)
            time.sleep(rng.uniform(0, 2.0 if kill % 5 == 4 else 0.3))
            family = study.children(recursive=True)
            for process in [study, *(family if kill % 2 else ())]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            study.wait()
            until(lambda family=family: all(map(gone, family)), 30)
        tags = {record["settings"]["parameters"]["witness.tag"] for record in stored.values()}
        started, now = lab.witnessed()[begun:], lab.records()
        assert not tags & set(started)
        assert stored.items() <= now.items()
        assert len(now) - len(stored) >= len(started) - 1  # all but the one that was running
        stored = now
    assert [record["result"]["status"] for record in stored.values()] == ["optimal"] * total


@posix
def test_ctrl_c_stores_nothing_half_done_and_leaves_no_process(lab):
    witness_study(lab, 1, pause=50)
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    study = lab.launch("bac", *lab.arguments(), start_new_session=True, preexec_fn=restore)
    until(lab.witnessed)
    family = study.children(recursive=True)
    os.killpg(study.pid, signal.SIGINT)
    assert study.wait(30) == 130
    assert lab.records() == {}
    until(lambda: all(map(gone, family)), 30)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a process with its parent")
def test_a_run_that_holds_the_interpreters_lock_does_not_outlive_its_study(lab):
    witness_study(lab, 1, pause=50)
    plugin = lab.folder / "witness.py"
    plugin.write_text(
        plugin.read_text().replace(
            "time.sleep(pause)", "__import__('ctypes').PyDLL(None).sleep(99)"
        )
    )
    study = lab.launch("bac", *lab.arguments())
    until(lab.witnessed)
    family = study.children(recursive=True)
    study.kill()
    until(lambda: all(map(gone, family)), 30)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a process with its parent")
def test_a_run_does_not_outlive_the_fork_server(lab):
    witness_study(lab, 1, pause=50)
    study = lab.launch("bac", *lab.arguments())
    until(lab.witnessed)
    (server,) = [child for child in study.children() if child.children()]
    (run,) = server.children()
    server.kill()
    until(lambda: gone(run), 30)
    assert study.wait(60) == 5
    assert list(load_study(lab.out).failure) == ["crash"]


@needs_dask
def test_a_study_with_no_worker_says_that_it_waits(lab):
    witness_study(lab, 1, pause=0)
    log = lab.folder / "bac.log"
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, scheduler_port=0, **private
    ) as cluster:
        study = lab.launch("bac", *lab.arguments("--scheduler", cluster.scheduler_address))
        until(lambda: "Waiting: the Dask scheduler has no worker" in log.read_text(), 60)
        assert study.poll() is None and lab.records() == {}
        cluster.adapt(minimum=1, maximum=1)
        assert study.wait(300) == 0
    assert log.read_text().count("Waiting") == 1
    assert list(load_study(lab.out).status) == ["optimal"]


@needs_dask
def test_dask_with_a_worker_killed_midway_equals_the_local_run(lab, tmp_path_factory):
    witness_study(lab, 3, pause=0.4)
    seeds = ["--seed", 0, "--seed", 1, "--seed", 2]
    assert lab.run(*seeds)[0] == 0
    local = load_study(lab.out)

    elsewhere = tmp_path_factory.mktemp("cluster")
    address = elsewhere / "scheduler.json"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    private += ["--scheduler-file", address]
    lab.launch("dask", "scheduler", "--port", 0, *private, cwd=elsewhere)
    worker = ["worker", "--nthreads", 1, "--no-nanny", "--local-directory", elsewhere, *private]
    until(lambda: address.exists() and address.read_text().endswith("}"), 60)
    victim, _ = (lab.launch("dask", *worker, cwd=elsewhere) for _ in range(2))
    until(lambda: (lab.folder / "dask.log").read_text().count("Registered to") == 2, 60)

    lab.out = lab.folder / "on-dask"
    scheduler = json.loads(address.read_text())["address"]
    study = lab.launch("bac", *lab.arguments(*seeds, "--scheduler", scheduler))
    until(lambda: len(lab.witnessed()) > len(local))
    (lab.folder / "witness.py").unlink()  # workers must use the copy that was shipped
    until(lambda: any(each.children() for each in victim.children()) or study.poll() is not None)
    assert study.poll() is None
    victim.kill()
    assert study.wait(300) == 0

    same = ["key", "arm", "seed", "status", "objective", "bound", "root_bound", "nodes"]
    assert load_study(lab.out)[same].equals(local[same])


@pytest.mark.parametrize(
    ("clock", "status", "cpu", "charged"),
    [
        ("cpu", psutil.STATUS_RUNNING, 0.0, 0.0),  # it waits for a core
        ("cpu", psutil.STATUS_RUNNING, 2.0, 20.0),
        ("cpu", psutil.STATUS_RUNNING, 500.0, 100.0),  # more than one thread can have had
        ("cpu", psutil.STATUS_SLEEPING, 0.0, 100.0),
        ("wall", psutil.STATUS_RUNNING, 2.0, 100.0),
    ],
)
def test_what_brings_a_run_closer_to_being_killed(monkeypatch, clock, status, cpu, charged):
    step = 0
    monkeypatch.setattr(isolation, "time", SimpleNamespace(monotonic=lambda: 10.0 * step))
    process = SimpleNamespace(cpu_times=lambda: (cpu * step, 0.0), status=lambda: status)
    timer = isolation._Timer(clock, compiling=SimpleNamespace(value=0.0))
    for _ in range(10):
        step += 1
        timer.sample(process)
    assert timer.seconds == charged


def test_a_run_that_spins_is_killed_and_highs_keeps_to_the_cpu_clock(lab):
    lab.write("spin.py", "import bac\n@bac.rows()\ndef spin(point):\n    while True: pass")
    arms = "{ cuts = 'spin', grace = 1 }, { task = 'highs', plain = true }"
    text = (
        "instances = 'village'\ngamma = 0.1\nmax_visits = 2\nformulation = 'rebf'\nfair = false\n"
    )
    lab.write("study.toml", f"{text}plugins = 'spin.py'\ntime_limit = 0.4\narm = [{arms}]")
    lab.run()
    spun, highs = load_study(lab.out).itertuples()
    assert (spun.failure, highs.stopped) == ("hang", "time limit")
    assert highs.cpu_seconds >= 0.39
