"""What commit e1d1820 wrote in the formats that it added still opens, and its draft still runs."""

import json
import math
import shutil
from pathlib import Path

import pytest

import bac

FILES = Path(__file__).parent / "e1d1820"


def test_saved_cuts_open_whole():
    header, *lines = map(json.loads, (FILES / "cuts.jsonl").read_bytes().splitlines())
    cuts = bac.load_cuts(FILES / "cuts.jsonl")
    assert (cuts.attrs["instance"], cuts.attrs["formulation"]) == ("campus", "iebf")
    assert (header["format"], len(lines)) == (1, 86)
    for now, then in zip(cuts.to_dict("records"), lines, strict=True):
        assert now["terms"] == {(view, tuple(key)): c for view, key, c in then.pop("terms")}
        for column, value in then.items():
            assert not math.isfinite(now[column]) if value is None else now[column] == value


def test_a_draft_makes_the_cuts_that_it_made_then(tmp_path):
    bac.solve(
        bac.read(FILES / "campus.json"),
        formulation="iebf",
        plugins=[FILES / "found" / "class_1.py"],
        cuts="upfront,class_1",
        root_only=True,
        parameters={"engine.fixing": False, "engine.warm_start": False},
        save_cuts=tmp_path / "cuts.jsonl",
    )
    now, then = (
        set(bac.load_cuts(folder / "cuts.jsonl").query("family == 'class_1'").text)
        for folder in (tmp_path, FILES)
    )
    [found] = json.loads((FILES / "classes.json").read_bytes())
    assert now == then and found["example"]["lifted"] in now


def test_discovery_tells_an_edited_draft_from_one_that_it_may_replace(tmp_path):
    folder = shutil.copytree(FILES / "found", tmp_path / "found")
    draft = folder / "class_1.py"
    source = draft.read_bytes()
    draft.write_bytes(source + b"# mine\n")
    with pytest.raises(bac.InputError, match=r"class_1\.py: .* not as bac wrote it"):
        bac.discover(["small"], folder, requests=2)
    draft.write_bytes(source)
    assert bac.discover(["small"], folder, cuts="default", requests=2) == []
    assert not list(folder.glob("*.py"))
