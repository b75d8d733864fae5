"""`bac.study`, with plugins that have no file."""

import re
import subprocess
import sys
import threading

import distributed
import numpy as np
import pytest

import bac
from bac.lab.study.definition import read_study
from bac.lab.study.planning import plan
from support import ROOT, needs_jupyter

pytestmark = pytest.mark.filterwarnings("ignore:.*(end at the root|wall time):RuntimeWarning")

BESIDE = """
def triples(legs):
    return [(i, j, k) for i, j in legs for tail, k in legs if tail == j and k != i]
"""
PLUGINS = """
import dataclasses, functools
import numpy as np
import bac, bac.kit
import beside

MARGIN = 0.01
WORDS = {"one", "two", "three", "four"}
WEIGHTS = np.ones(5000)

@dataclasses.dataclass
class Limit:
    most: int = 1

LIMIT = Limit()

@functools.cache
def most():
    return LIMIT.most

def paths(point):
    x, data = point.arc, point.instance
    for i, j, k in beside.triples([leg for leg in x.support() if set(leg) <= set(data.stops)]):
        if data.impossible([i, j, k]):
            yield x[i, j] + x[j, k] <= most()

@bac.separator(needs=["arc"])
def function(point):
    assert "one" in WORDS and "two" in {"two", "five", "six"}
    yield from (cut for cut in paths(point) if cut.violation > MARGIN * WEIGHTS[2500])

@bac.separator(needs=["arc"], name="a_class")
class Paths:
    shallowest = 0.02

    def __init__(self, instance, network):
        self.instance = instance

    @functools.cached_property
    def margin(self):
        return self.shallowest

    def __call__(self, point):
        return [cut for cut in paths(point) if cut.violation > self.margin]

def deeper_than(margin):
    @bac.separator(needs=["arc"])
    def closure(point):
        return [cut for cut in paths(point) if cut.violation > margin]
    return closure

@bac.kit.kernel
def deep(violation):
    return violation > 0.04

@bac.separator(needs=["arc"])
def compiled(point):
    return [cut for cut in paths(point) if deep(cut.violation)]

instance = bac.read("village", gamma=0.1)
study = {
    "instances": instance, "formulation": "rebf", "root_only": True, "time_limit": 100,
    "cuts": ["none", function, Paths, deeper_than(0.03), compiled], "max_visits": 1,
}
"""
KEYS = """
from bac.lab.study.definition import read_study
from bac.lab.study.planning import plan
keys = [run.key for run in plan(read_study(study)).runs]
"""


def notebook_of(*cells):
    import nbformat

    return nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))


def execute(notebook, folder):
    import nbclient

    nbclient.NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "beside.py").write_text(BESIDE)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(tmp_path / "jupyter"))
    return tmp_path


@needs_jupyter
def test_a_notebooks_plugins_run_in_place_with_two_jobs_and_on_dask(folder, monkeypatch):
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, scheduler_port=0, **private
    ) as cluster:
        cells = [
            PLUGINS,
            "bac.study(study, out='local', jobs=2)",
            f"bac.study(study, out='dask', scheduler='{cluster.scheduler_address}')",
            "here = bac.compare(**study)\n"
            "assert list(here.root_bound) == list(bac.load_study('dask').root_bound)",
            f"{KEYS}assert keys == list(bac.load_study('dask').key)",
        ]
        execute(notebook_of(*cells), folder)
    local, remote = bac.load_study(folder / "local"), bac.load_study(folder / "dask")
    assert list(local.message) == [""] * 6
    assert local[["key", "root_bound"]].equals(remote[["key", "root_bound"]])
    for run in local[1:5].itertuples():
        assert run.plugins[run.cuts]["applied"] > 0 and run.root_bound > run.lp_bound

    # A new kernel finds those runs, whatever its hash seed and line numbers.
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    execute(notebook_of("pass", f"\n\n{PLUGINS}", cells[-1]), folder)

    (folder / "script.py").write_text(f"{PLUGINS}bac.study(study, out='script', cuts=compiled)")
    subprocess.run([sys.executable, "script.py"], cwd=folder, check=True)
    assert list(bac.load_study(folder / "script").root_bound) == [local.root_bound[4]]


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("MARGIN = 0.01", "MARGIN = 0.011", "function"),
        ('"four"', '"seven"', "function"),
        ("np.ones(5000)", "np.ones(5000); WEIGHTS[2500] = 2", "function"),
        ("violation > MARGIN", "violation >= MARGIN", "function"),
        ("shallowest = 0.02", "shallowest = 0.021", "a_class"),
        ("deeper_than(0.03)", "deeper_than(0.031)", "closure"),
        ("violation > 0.04", "violation > 0.041", "compiled"),
        ("Limit()", "Limit(2)", "function a_class closure compiled"),
        ("k != i", "k > i", "function a_class closure compiled"),
        ("MARGIN = 0.01", "MARGIN = 0.01  # a remark\nstops = 3", ""),
    ],
)
def test_a_key_follows_the_code_and_what_it_captures(folder, monkeypatch, old, new, changed):
    def keys(edit):
        module = type(sys)("beside")
        module.__file__ = str(folder / "beside.py")
        exec(edit(BESIDE), vars(module))
        monkeypatch.setitem(sys.modules, "beside", module)
        exec(edit(PLUGINS), names := {"__name__": "__main__"})
        return {
            run.setup.arm.name.partition("[")[2][:-1]: run.key
            for run in plan(read_study(names["study"])).runs
        }

    assert old in BESIDE + PLUGINS
    before, after = keys(str), keys(lambda text: text.replace(old, new))
    assert [name for name in before if before[name] != after[name]] == changed.split()


def test_a_dictionary_means_what_the_file_means(lab):
    text = "instances = ['small']\nseeds = [0, 1]\ngamma = [0.1, 0.4]\nweights = [1, 0]\n"
    text += "max_visits = [1, 'unlimited']\ncuts = ['none', 'fork,witness']\ntime_limit = 9\n"
    path = lab.write("study.toml", text + "plugins = 'witness.py'\nset.witness.tag = [1, 2]")
    keys = {"instances": (bac.read("small"),), "seeds": range(2), "gamma": np.array([0.1, 0.4])}
    keys |= {"weights": (1, 0), "max_visits": [1, None], "cuts": ["none", ["fork", "witness"]]}
    keys |= {"time_limit": 9, "plugins": lab.folder / "witness.py"}
    keys |= {"set": {"witness.tag": np.arange(1, 3)}}
    from_file, from_keys = ([r.key for r in plan(read_study(s)).runs] for s in (path, keys))
    assert from_file == from_keys and len(from_file) == 24


def test_a_bundled_study_with_other_keys_and_its_report(tmp_path):
    @bac.rows()
    def mistaken(point):
        raise ValueError("a slip")

    keys = {"instances": "small", "gamma": 0.1, "formulation": "iebf", "cuts": ["none", mistaken]}
    with pytest.warns(RuntimeWarning, match="(?s)Failed runs.*'mistaken' raised ValueError"):
        runs = bac.study("rebf-vs-iebf", out=tmp_path, **keys)
    assert list(runs.status) == ["optimal", "failed"]
    with pytest.warns(RuntimeWarning, match="Failed runs"):
        page = bac.report(tmp_path)
    assert page == tmp_path / "report" / "index.html" and "a slip" in page.read_text("utf-8")


LOCK = threading.Lock()


@bac.rows()
def locked(point):
    LOCK.locked()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cuts": locked}, "plugin 'locked' cannot be sent"),
        ({"cuts": [len]}, "'cuts': .* needs a decorator"),
        ({"plugins": [len]}, "'plugins': .* needs a decorator"),
        ({"sedes": 1}, "did you mean 'seeds'"),
        ({"jobs": 0}, "jobs: must be between 1"),
    ],
)
def test_mistakes_are_named_before_anything_runs(tmp_path, keys, message):
    with pytest.raises(bac.InputError, match=message):
        bac.study({"instances": "small", "time_limit": 9}, out=tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


def test_the_manuals_examples(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/how-to/python.md").read_text("utf-8")
    separator = (ROOT / "examples/tutorial.py").read_text("utf-8")
    columns = (ROOT / "docs/reference/reports.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", page, re.S)
    exec("".join([separator, *examples]), names := {"__name__": "__main__"})
    assert "rebf [default,late_path]" in capsys.readouterr().out and names["runs"].solved.all()
    assert [column for column in names["runs"] if f"`{column}`" not in columns] == []


@needs_jupyter
def test_the_example_notebook(folder):
    import nbformat

    notebook = nbformat.read(ROOT / "examples" / "idea_to_table.ipynb", as_version=4)
    execute(notebook, folder)
    runs = bac.load_study(folder / "out")
    closed = runs.groupby("cuts").gap_closed.mean()
    assert runs.solved.all() and closed["late_path"] > closed["none"] + 0.05
    assert runs.ceiling.notna().all()
    assert (folder / "out/report/tables/summary.tex").exists()
