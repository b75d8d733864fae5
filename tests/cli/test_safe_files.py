"""No command loses a file: not an input, not another output, and not one that it was not given."""

import json
import shutil
import subprocess
import sys

import pytest

import bac
from bac.cli.streams import C_LIBRARY
from support import ROOT, limits_files, symlink


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(ROOT / "tests/released/files", tmp_path / "files"))
    (folder / "hard.mps").hardlink_to("eadarp.txt")
    shutil.copy("cuts.py", "cuts.plugin")
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "solve valley.json --json valley.json",
        "solve valley.toml --csv valley.csv",
        "solve valley.csv --log valley.toml",
        "solve valley.toml --save-cuts ../files/valley-matrix.csv",
        "solve valley.toml --plot link.svg",
        "solve eadarp.txt --start result.json --json result.json",
        "solve eadarp.txt --verify-cuts plan.csv --csv plan.csv",
        "solve eadarp.txt --plugin cuts.plugin --log cuts.plugin",
        "solve eadarp.txt --json cuts.py",
        "solve eadarp.txt --json new.json --csv ahead.json",
        "solve eadarp.txt --plot a.svg --plot-rounds a.svg",
        "solve eadarp.txt --log a --save-cuts ./a",
        "check eadarp.txt result.json --json result.json",
        "compare eadarp.txt valley.json --json valley.json",
        "compare eadarp.txt --start result.json --json result.json",
        "export eadarp.txt hard.mps",
        "inspect valley.json --save valley.json",
        "inspect valley.json --save a.svg --plot a.svg",
        "implies fork --instance valley.json --save valley.json",
        "implies fork --json fork-point.json",
        "audit fork --instance valley.json --json valley.json",
        "audit fork --out valley.json",
        "discover valley.json --out . --json index.html",
        "list --plugin cuts.plugin --json cuts.plugin",
        "convert valley.json valley.json",
        "convert valley.json plan.toml",
        "convert valley.json valley.toml",
        "generate plan.toml",
        "generate study.csv",
    ],
)
def test_it_is_refused_before_any_solve(folder, bac_command, monkeypatch, line):
    monkeypatch.setattr("bac.runtime.deadline.Deadline.__init__", None)  # every solve needs one
    for link, target in {"link.svg": "valley.csv", "ahead.json": "new.json"}.items():
        if link in line:
            symlink(folder / link, target)
    before = contents(folder)
    code, out, err = bac_command(*line.split())
    assert (code, out) == (2, "")
    assert any(cause in err for cause in ("would overwrite", "the same file", "need a folder"))
    assert contents(folder) == before


def test_python_keeps_its_inputs_too(folder):
    (folder / "index.html").write_text("mine")
    before = contents(folder)
    for call in (
        lambda: bac.solve(bac.read("small"), plugins=["cuts.py"], log="cuts.py"),
        lambda: bac.implies("fork", instances="valley.toml", save="valley.csv"),
        lambda: bac.write(bac.read("small"), "plan.toml"),
        lambda: bac.discover("small", "."),
        lambda: bac.report("study", out="."),
    ):
        with pytest.raises(bac.InputError, match="would overwrite"):
            call()
    assert contents(folder) == before


@pytest.mark.parametrize(("named", "other"), [("t.toml", "t.csv"), ("t.csv", "t.toml")])
def test_a_spreadsheet_is_written_again_until_its_other_file_is_edited(tmp_path, named, other):
    for requests in (2, 3):
        bac.write(bac.generate(requests, 1), tmp_path / named)
        assert bac.read(tmp_path / named).n == requests
    with (tmp_path / other).open("a") as file:
        file.write("# mine\n")
    with pytest.raises(bac.InputError, match=f"would overwrite .*{other}"):
        bac.write(bac.generate(4, 1), tmp_path / named)


def test_a_replayed_counterexample_is_kept(folder, bac_command):
    audit = ["audit", "too_strong", "--plugin", "cuts.py", "--formulation", "iebf", "--instance"]
    for _ in range(2):
        assert bac_command(*audit, "audit/too_strong/instance.json")[0] == 1
    assert [path.name for path in folder.glob("counterexamples/*")] == ["too_strong"]
    before = contents(folder)
    code, out, _ = bac_command(*audit, "counterexamples/too_strong/instance.json")
    assert code == 1 and "too_strong-2/plan.json" in out
    assert before.items() < contents(folder).items()


@limits_files
def test_no_file_of_a_spreadsheet_is_written_if_one_does_not_fit(tmp_path):
    points = bac.generate(30, 2)
    script = (
        "import resource, sys, attrs, bac, numpy as np\n"
        "one = bac.generate(30, 2)\n"
        "nodes = np.arange(one.size)\n"
        "one = attrs.evolve(one, matrix=one.time(nodes[:, None], nodes))\n"
        "write = bac.write\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))\n"
        "write(one, 't.toml')"
    )
    bac.write(points, tmp_path / "t.toml")
    before = contents(tmp_path)
    done = subprocess.run([sys.executable, "-Pc", script], cwd=tmp_path, capture_output=True)
    assert b"t-matrix.csv: cannot be written: File too large" in done.stderr
    assert contents(tmp_path) == before


@limits_files
@pytest.mark.parametrize("output", ["--log a.log", "--plot a.png", "--json a.json"])
def test_an_output_that_does_not_fit_is_an_error_and_is_not_left(tmp_path, output):
    line = f'ulimit -f 1; exec "$0" -Pm bac solve small --formulation iebf --plain {output}'
    done = subprocess.run(["sh", "-c", line, sys.executable], cwd=tmp_path, capture_output=True)
    assert done.returncode == 2 and b"File too large" in done.stderr
    assert b"small: optimal" in done.stdout and contents(tmp_path) == {}


def test_json_is_alone_on_standard_output_whoever_prints(tmp_path):
    (tmp_path / "noisy.py").write_text(
        "import bac, ctypes\nprint('loaded')\n"
        f"@bac.rows()\ndef noisy(point): ctypes.CDLL({C_LIBRARY!r}).puts(b'from C')"
    )
    line = "solve small --formulation iebf --plugin noisy.py --set scip.display/verblevel=4"
    command = [sys.executable, "-Pm", "bac", *line.split(), "--json", "-"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["status"] == "optimal"
    assert all(words in done.stderr for words in ("loaded", "from C", "SCIP Status"))
