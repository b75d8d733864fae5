"""The commands of the how-to on studies: as printed, but for the limits on their work."""

import shlex
import socket

import pytest

import bac
from support import blocks, needs_dask

PAGE = "docs/how-to/studies.md"
LOCAL, _, _, CLUSTER = (
    [shlex.split(line, True) for line in text.splitlines()] for text in blocks(PAGE, "sh")
)
LESS = shlex.split("--time-limit 0.2 --gamma 0.4 --max-visits 1 --seed 0 --formulation iebf")


@pytest.fixture(autouse=True)
def _files(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    lab.write("my-study.toml", blocks(PAGE, "toml")[0].replace('"town", "city"', '"small"'))
    lab.write("my_cuts.py", "import bac\n" + blocks("docs/reference/plugins.md", "python")[0])


def test_a_study_and_its_report(lab):
    for _, *words in LOCAL:
        code, output = lab.bac(*words, *(LESS if words[0] == "study" else ()))
        assert code == 0, output
    assert list(bac.load_study(lab.out).cuts) == ["default", "default,two_cycles"]
    assert (lab.out / "report/index.html").exists()


def test_a_block(lab):
    lab.write("study.toml", blocks(PAGE, "toml")[1])
    assert lab.run("--block", "Tuning", "--time-limit", 0.2)[0] == 0
    assert {record["arm"] for record in lab.records().values()} == {"as printed", "tuned"}


@needs_dask
def test_a_cluster_on_this_machine(lab):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    scheduler, worker, study = (
        [word.replace("HEAD", "127.0.0.1").replace("8786", str(port)) for word in line]
        for line in CLUSTER
    )
    private = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    lab.launch(*scheduler, "--port", port, *private)
    lab.launch(*worker, "--host", "127.0.0.1", *private)
    code, output = lab.bac(*study[1:], *LESS)
    assert code == 0, output
    assert list(bac.load_study(lab.out).failure) == ["", ""]
