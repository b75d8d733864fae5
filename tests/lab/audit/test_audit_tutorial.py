import re
import shlex
import shutil

import pytest

from bac.lab.audit import auditing
from support import ROOT

PAGE = (ROOT / "docs/tutorials/first-cut.md").read_text()


def test_the_tutorial_from_top_to_bottom(bac_command, tmp_path, monkeypatch, capfd):
    for file in ROOT.glob("examples/tutorial*.py"):
        shutil.copy(file, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(auditing, "_instance_counts", lambda _, names, __: dict.fromkeys(names, 6))
    monkeypatch.setattr(auditing, "_ENOUGH_FIRED", 0)
    ran, names = [], {}
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", PAGE, re.DOTALL):
        if language == "python":
            exec(block, names)
            ran.append((0, capfd.readouterr().out))
            continue
        if "tutorial_mistake" in block:
            monkeypatch.undo()
            monkeypatch.chdir(tmp_path)
        ran += [bac_command(*shlex.split(line)[1:])[:2] for line in block.splitlines()]
    codes, (_, inspected, tried, passed, failed, confirmed, repaired, table) = zip(
        *ran, strict=True
    )
    assert codes == (0, 0, 0, 0, 1, 0, 0, 0)
    assert tried.split("  violated by")[0] in inspected
    assert "violated by" in tried
    assert "late_path: PASSED" in passed
    assert re.search(r"flat_path: FAILED.*vehicle \d: [^\n]*\+", failed, re.DOTALL)
    quoted = re.search(r"```text\n(flat_path.*?)```", PAGE, re.DOTALL)[1]
    assert " ".join(quoted.split()) in " ".join(failed.split())
    assert confirmed.startswith("Feasible")
    assert "FAILED" not in repaired
    rows = re.findall(r"^\| (.ebf) \| (\S+) \| (\S+) \| (\S+) \|", PAGE, re.MULTILINE)
    assert len(rows) == 4
    for model, cuts, *bounds in rows:
        printed = re.search(rf"^{model} +{cuts} +\w+ +\S+ +(\S+) +(\S+)", table, re.MULTILINE)
        assert list(map(float, printed.groups())) == pytest.approx(list(map(float, bounds)))


def test_the_page_shows_the_file():
    shown = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    assert (ROOT / "examples/tutorial.py").read_text().endswith(shown)
