import csv
import json

import attrs
import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch

import bac
from bac.lab.inspection.inspecting import inspect
from bac.lab.inspection.point_files import save_point
from bac.lab.inspection.sizes import network_sizes
from bac.plugins.registry import Registry
from bac.solving.settings import Settings
from support import shared


def test_each_round_gives_a_later_point_up_to_the_root_bound():
    instance, settings = (
        bac.read("village"),
        Settings(formulation="rebf", cuts="tournament,lifted_soc"),
    )
    first, second, last = (inspect(instance, settings, round) for round in (0, 1, None))
    solved = bac.solve(instance, formulation="rebf", cuts=settings.cuts, root_only=True)
    assert (first.point.round, second.point.round) == (0, 1)
    assert first.bound == pytest.approx(solved.lp_bound)
    assert first.bound < second.bound <= last.bound == pytest.approx(solved.root_bound)
    assert inspect(instance, settings, 0, "tournament").cuts
    assert not inspect(instance, settings, None, "tournament").cuts


@pytest.mark.parametrize(
    "formulation", ["arcs", "iebf", "rebf", "tsffcs", "btsff", "rounded", "routes"]
)
def test_a_saved_point_gives_every_separator_the_same_cuts(formulation, tmp_path):
    instance = bac.read("small", unit=5)
    point = inspect(instance, Settings(formulation=formulation, cuts="none")).point
    save_point(point, tmp_path / "point.json")
    loaded, registry = bac.load_point(tmp_path / "point.json"), Registry()
    views = registry.formulation(formulation).views
    for view in views:
        assert np.array_equal(getattr(loaded, view).values, getattr(point, view).values)
    assert loaded.direct.sum(instance.dropoffs).value > 1
    for plugin in registry.plugins.values():
        if plugin.kind == "separator" and plugin.views <= views:
            assert list(map(repr, plugin(loaded))) == list(map(repr, plugin(point)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stored: stored.update(format=2), "upgrade bac"),
        (lambda stored: stored.pop("kind"), "no saved point"),
        (lambda stored: stored.pop("views"), "damaged: 'views' is missing"),
        (lambda stored: stored["views"]["direct"]["values"].pop(), "damaged"),
    ],
)
def test_a_wrong_file_gets_its_cause(change, message, bac_command, tmp_path):
    path = tmp_path / "point.json"
    assert bac_command("inspect", "small", "--cuts", "none", "--save", path)[0] == 0
    stored = json.loads(path.read_text())
    change(stored)
    path.write_text(json.dumps(stored))
    with pytest.raises(bac.InputError, match=message):
        bac.load_point(path)


def test_the_drawing_has_flows_as_widths_and_the_cuts_marked():
    seen = inspect(
        bac.read("village"), Settings(formulation="rebf", cuts="none"), None, "tournament"
    )
    figure = bac.plot(seen.point, cuts=seen.cuts[:2], everything=True)
    arrows = [patch for patch in figure.axes[0].patches if isinstance(patch, FancyArrowPatch)]
    widths = {round(arrow.get_linewidth(), 6) for arrow in arrows if arrow.get_alpha() is None}
    flows = [seen.point.direct[leg].value for leg in seen.point.direct.support(above=0.1)]
    assert len(widths) > 2
    assert {round(3 * flow, 6) for flow in flows if flow < 1} <= widths
    assert any(arrow.get_alpha() for arrow in arrows)
    assert len(figure.legends[0].get_texts()) == 2


def test_an_instance_without_places_has_only_a_time_line():
    instance, ids = bac.read("small"), np.arange(bac.read("small").size)
    blind = attrs.evolve(instance, matrix=instance.cost(ids[:, None], ids), coordinates=None)
    seen = inspect(blind, Settings(formulation="rounded", cuts="none"))
    figure = bac.plot(seen.point, everything=True)
    assert [axes.get_xlabel() for axes in figure.axes] == ["Middle of the window"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--round", "-1"], 2, "--round"),
        (["--separator", "tournamen"], 2, "did you mean"),
        (["--plot", "point.bmp"], 2, ".png"),
        (["--latex"], 2, "--separator"),
        (["--everything"], 2, "--plot"),
        (["--sizes", "--round", "1"], 2, "--sizes"),
        (["--formulation", "auto"], 2, "name a formulation"),
        (["--battery-scale", "0.01"], 3, "infeasible"),
        (["--cuts", "none", "--round", "5"], 0, "ended after 0"),
    ],
)
def test_what_the_command_says_of_odd_requests(bac_command, arguments, code, message):
    ended, _, error = bac_command("inspect", "small", *arguments)
    assert ended == code
    assert message in error


def test_the_command_prints_and_draws_cuts_by_their_stops(bac_command, tmp_path):
    line = ["inspect", "village", "--cuts", "none", "--separator", "fragment_excess", "--top", 1]
    first = json.loads(bac_command(*line, "--latex", "--json", "-")[1])["cuts"][0]
    assert " -> " in first["text"] and " -> " not in first["cut"]
    assert first["text"] in bac_command(*line, "--plot", tmp_path / "part.svg")[1]
    assert f"\\[ {first['latex']} \\]" in bac_command(*line, "--latex")[1]
    assert "Around the cuts" in (tmp_path / "part.svg").read_text("utf-8")
    assert bac_command(*line, "--plot", tmp_path / "all.svg", "--everything")[0] == 0
    assert "Time line" in (tmp_path / "all.svg").read_text("utf-8")


def test_sizes_on_the_command_line(bac_command):
    counts = json.loads(bac_command("inspect", "small", "--sizes", "--json", "-")[1])
    assert counts == {"format": 1, "instance": "small", **network_sizes(bac.read("small"))}


def test_sizes_are_the_papers_on_continuous_data():
    with shared("published/sizes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if not row["unit"]]
    assert len(rows) == 28
    for row in rows:
        name = row["instance"]
        counts = network_sizes(bac.read(shared(f"benchmarks/type-{name[0]}/{name}-0.7.txt")))
        assert counts["events"] == int(row["events"]), name
        assert counts["fragments"] == pytest.approx(int(row["fragments"]), rel=0.01), name
