import re

from bac.io.reading import read
from support import ROOT

PAGE = (ROOT / "docs/how-to/own-data.md").read_text(encoding="utf-8")


def block(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_spreadsheet_on_the_page(saved):
    saved(block("toml"), "fleet.toml")
    instance = read(saved(block("csv"), "trips.csv"))
    assert (instance.n, len(instance.vehicles), instance.names[2]) == (2, 2, "Björn pickup")


def test_the_python_on_the_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(block("python"), {})
    assert read("ada.json").cost(1, 2) == 5
