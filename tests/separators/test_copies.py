"""A built-in family's file also works as a user's."""

import inspect
import re
from pathlib import Path

import pytest

import bac
from bac.plugins.registry import Registry

REGISTRY = Registry()
FILES = {
    name: Path(inspect.getfile(plugin.target))
    for name, plugin in REGISTRY.plugins.items()
    if plugin.target.__module__.startswith("bac.separators.")
}


def copied(family, folder):
    """The family's file, with `my_` before the name of each plugin in it."""
    source = FILES[family].read_text("utf-8")
    for name in (name for name, file in FILES.items() if file == FILES[family]):
        source = re.sub(rf'(name="|def ){name}\b', rf"\1my_{name}", source)
    (path := folder / FILES[family].name).write_text(source, "utf-8")
    return path


def test_a_copy_of_every_file_loads(tmp_path):
    registry = Registry([copied(family, tmp_path) for family in FILES])
    assert {plugin.name for plugin in registry.own} == {f"my_{family}" for family in FILES}
    assert {file.parent.name for file in FILES.values()} == {
        "routing", "charge", "events", "debt", "local", "paths",
    }  # fmt: skip


@pytest.mark.parametrize(
    "family",
    [
        *("tournament", "lifted_subtour"),
        *("station_visits", "charging_path", "soc_bounds"),
        *("ride_rows", "time_flow", "fragment_excess"),
        *("state_debt", "detour_debt"),
        *("local_cuts", "local_charge"),
    ],
)
def test_a_copy_makes_the_same_cuts(family, bac_command, tmp_path):
    def cuts(name, *options):
        if "max_rounds" in REGISTRY.plugin(family).parameters:
            options += ("--set", f"{name}.max_rounds=2")
        code, _, errors = bac_command(
            "solve", "campus", "--gamma", 0.7, "--formulation", "iebf", "--root-only",
            "--set", "engine.fixing=off", "--set", "engine.warm_start=off",
            "--cuts", name, "--save-cuts", tmp_path / name, *options,
        )  # fmt: skip
        assert code == 0, errors
        return bac.load_cuts(tmp_path / name)

    ours, theirs = cuts(family), cuts(f"my_{family}", "--plugin", copied(family, tmp_path))
    assert set(theirs.family) == {f"my_{family}"}
    assert list(theirs.terms) == list(ours.terms)


def test_families_are_in_the_order_of_their_files_names_whatever_their_theme():
    names = [file.stem for file in FILES.values()]
    assert names == sorted(names)
