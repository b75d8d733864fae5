"""The manual's examples run, and its links lead somewhere."""

import ast
import re
import shlex
import subprocess
import sys

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/quickstart.md", "docs/plugins.md"])
def test_the_python_examples(page, capsys):
    for block in blocks(page, "python"):
        exec(block, {})
    assert re.search(r"\d+\.\d+", capsys.readouterr().out)


def test_the_commands_of_the_quick_start(bac_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = "".join(blocks("docs/quickstart.md", "sh")).splitlines()
    assert [bac_command(*shlex.split(line)[1:])[0] for line in commands] == [0, 0, 0]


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
