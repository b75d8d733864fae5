"""Commands in a process of their own, with no reader, or in an ASCII locale."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
BAC = [sys.executable, "-P", "-m", "bac"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/stdout, or the C locale")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests/released/files", tmp_path / "files")


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize(
    ("line", "code", "written"),
    [
        ("--help", 0, None),
        ("generate --requests 300", 0, None),
        ("check eadarp.txt plan.csv", 0, None),
        pytest.param(
            "check eadarp.txt plan.csv --max-visits 0 --json /dev/stdout", 1, None, marks=posix
        ),
        ("solve eadarp.txt --plot plan.svg", 0, "plan.svg"),
        ("audit too_strong --plugin cuts.py --formulation iebf --out bad", 1, "bad"),
    ],
)
def test_a_closed_pipe_loses_no_file_and_no_exit_code(line, code, written, folder, closed_pipe):
    done = subprocess.run(
        [*BAC, *line.split()], cwd=folder, stdout=closed_pipe, stderr=subprocess.PIPE
    )
    assert done.returncode == code
    assert b"Error" not in done.stderr and b"pipe" not in done.stderr
    assert written is None or (folder / written).exists()


def test_an_error_with_no_reader_keeps_its_exit_code(closed_pipe):
    assert subprocess.run([*BAC, "solve", "nowhere"], stderr=closed_pipe).returncode == 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_an_error():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*BAC, "generate"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "error: the output cannot be written: No space left on device\n"


@posix
def test_names_and_paths_in_an_ascii_locale(tmp_path):
    def run(*arguments, **more):
        environment = os.environ | ASCII | more
        done = subprocess.run(
            [*BAC, *arguments], cwd=tmp_path, env=environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    sheets = ROOT / "examples/spreadsheet"
    shutil.copy(sheets / "town.csv", tmp_path / "Malmö.csv")
    settings = (sheets / "town.toml").read_text("utf-8").replace("town.csv", "Malmö.csv")
    (tmp_path / "Malmö.toml").write_text(settings, "utf-8")
    out = run("solve", "Malmö.toml", "--json", "ö.json", "--csv", "ö.csv", "--plot", "ö.svg")
    assert "Björn pickup" in out and "Malmö: optimal" in out
    assert json.loads((tmp_path / "ö.json").read_bytes())["instance"] == "Malmö"
    assert "Björn pickup" in (tmp_path / "ö.csv").read_text("utf-8")
    assert "Wrote Växjö.csv" in run("convert", "Malmö.toml", "Växjö.toml")
    assert "Björn" in (tmp_path / "Växjö.csv").read_text("utf-8")
    assert r"Wrote V\xe4xj\xf6.json" in run(
        "convert", "Malmö.toml", "Växjö.json", PYTHONIOENCODING="ascii"
    )

    study = 'title = "Björn"\ninstances = "Malmö.toml"\ntask = "sizes"\ntime_limit = 60\n'
    (tmp_path / "study.toml").write_text(study, "utf-8")
    assert "Malmö" in run("study", "study.toml", "--out", "ö")
    assert "Malmö" in run("report", "ö")
    assert "Björn" in (tmp_path / "ö/report/index.html").read_text("utf-8")


@posix
def test_python_reads_such_a_file_name_too(tmp_path):
    shutil.copy(ROOT / "tests/released/files/eadarp.txt", tmp_path / "Björn.txt")
    code = "import bac, sys; print(ascii(bac.read(sys.argv[1]).name))"
    command = [sys.executable, "-P", "-c", code, tmp_path / "Björn.txt"]
    assert subprocess.check_output(command, env=os.environ | ASCII) == b"'Bj\\xf6rn'\n"
