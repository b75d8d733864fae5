"""The manual's examples run, and its links lead somewhere."""

import ast
import re
import shlex
import shutil
import subprocess
import sys
from itertools import chain

import attrs
import pytest
import typer

import bac
from bac.cli.main import application
from bac.engine.ledger import PluginStatistics
from bac.formulations.iebf import Iebf
from bac.lab.audit import auditing
from bac.plugins.registry import Registry
from support import ROOT, assert_proves, blocks, commands

PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/**/*.md"), *ROOT.glob("instances/**/*.md")])]
REFERENCE = ROOT / "docs/reference"


@pytest.mark.parametrize("page", ["README.md", "docs/tutorials/quickstart.md"])
def test_the_python_examples(page, capsys):
    for block in blocks(page, "python"):
        exec(block, {})
    assert re.search(r"\d+\.\d+", capsys.readouterr().out)


@pytest.mark.parametrize("page", ["tutorials/quickstart", "how-to/compare", "how-to/inspect"])
def test_the_commands(page, bac_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = "".join(blocks(f"docs/{page}.md", "sh")).splitlines()
    assert {bac_command(*shlex.split(line)[1:])[0] for line in commands} == {0}


def test_every_command_on_every_page_has_options_that_exist():
    group, found = typer.main.get_command(application()), [*chain(*map(commands, PAGES))]
    assert len(found) > 30
    for name, *arguments in found:
        group.commands[name].make_context(name, arguments)


@pytest.mark.slow
def test_the_commands_of_the_readme_and_of_the_reference(bac_command, tmp_path, monkeypatch):
    """As printed, but for the limits on their work."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(auditing, "_instance_counts", lambda _, names, __: dict.fromkeys(names, 6))
    less = {
        "audit": ["--formulation", "iebf"],
        "study": ["--time-limit", 0.1, "--formulation", "iebf", "--cuts", "iebf"],
        "discover": ["--time-limit", 2],
        "implies": ["--time-limit", 2],
    }
    for command in commands("README.md") + commands("docs/reference/discovery.md"):
        code, out, errors = bac_command(*command, *less.get(command[0], ()))
        assert code == 0, (command, out, errors)


def test_the_fixing_of_the_reference_fixes_arcs_and_keeps_the_optimum():
    exec(blocks("docs/reference/cut-management.md", "python")[0], names := {})
    instance = bac.read("town")
    cuts, alone = ["upfront", names["dear_arcs"]], {"scip.propagating/redcost/freq": -1}
    result = bac.solve(instance, formulation="iebf", cuts=cuts, parameters=alone)
    assert_proves(result, instance, bac.solve(instance).objective)
    assert result.cuts["dear_arcs"].applied > 0


def test_the_extensions_are_those_of_the_examples(bac_command, monkeypatch, capfd):
    page, names = "docs/how-to/extensions.md", {}
    sources = "".join(path.read_text("utf-8") for path in ROOT.glob("examples/*.py"))
    for block in blocks(page, "python"):
        exec(block, names)
        assert block.partition("@bac.extension")[2] in sources
    assert "'apart'" in capfd.readouterr().out
    monkeypatch.chdir(ROOT)
    [command] = blocks(page, "sh")
    assert "visit_fee adds" in bac_command(*shlex.split(command)[1:])[1]


def test_the_separator_for_optional_requests_passes_the_audit():
    names = {}
    exec(blocks("docs/reference/plugins.md", "python")[0], names)
    assert bac.audit(names["two_cycles"], formulations="iebf", instances=9)


def test_the_reading_of_a_view():
    [example] = blocks("docs/how-to/formulation.md", "python")

    @bac.formulation(views=["direct", "to_station", "from_station", "boarded"])
    class Serving(Iebf.target):
        def build(self, brief):
            model, pickups = super().build(brief), list(self.instance.pickups)
            boarded = model.continuous(len(pickups), 0, 1, unit=1)
            model.publish("boarded", (self.instance.size,), [pickups], boarded)
            exec(example, {"bac": bac, "model": model, "pickups": pickups})
            return model

    @bac.separator(needs=["boarded"])
    def never_served(point):
        yield point.boarded[1] <= 0

    result = bac.solve(bac.read("small"), formulation="Serving", plugins=[Serving, never_served])
    assert result.refuted


def docstring_commands():
    for path in sorted(ROOT.glob("examples/*.py")):
        docstring = ast.get_docstring(ast.parse(path.read_bytes()))
        for line in re.findall(r"`((?:bac solve|python) [^`]+)`", docstring):
            marks = [pytest.mark.slow] * (path.name == "study_scaling.py")
            yield pytest.param(line, id=path.name, marks=marks)


@pytest.mark.parametrize("line", list(docstring_commands()))
def test_the_commands_in_the_docstrings_of_the_examples(line, bac_command, monkeypatch):
    program, *arguments = shlex.split(line.replace("[REQUESTS]", "10"))
    if program == "python":
        assert re.search(
            rb"\d\.\d", subprocess.check_output([sys.executable, *arguments], cwd=ROOT)
        )
    else:
        monkeypatch.chdir(ROOT / "examples")
        code, out, _ = bac_command(*arguments)
        assert code == 0 and ": optimal" in out


def links(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for target, anchor in links(page):
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_and_the_pages_use_every_file():
    assert set(ROOT.glob("docs/**/*.md")) <= {target for target, _ in links(ROOT / "README.md")}
    assert set(ROOT.glob("docs/[!_]*/*.*")) <= {
        target for page in PAGES for target, _ in links(page)
    }


def test_the_readmes_figures_are_those_of_the_performance_page():
    number = r"\d+(?:\.\d+)?"
    section = (ROOT / "README.md").read_text("utf-8").split("## Figures")[1].split("##")[0]
    quoted = set(re.findall(number, section))
    assert quoted
    assert quoted <= set(re.findall(number, (REFERENCE / "performance.md").read_text("utf-8")))


def test_the_reference_names_every_scip_family_switch_and_field():
    text = "".join(page.read_text("utf-8") for page in REFERENCE.glob("*.md"))
    names = {name.removeprefix("scip") for name in Registry().plugins if name.startswith("scip.")}
    for record in (bac.kit.Levers, bac.Result, PluginStatistics):
        names.update(attrs.fields_dict(record))
    assert [name for name in sorted(names) if f"{name}`" not in text] == []
