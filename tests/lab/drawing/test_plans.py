import attrs
import numpy as np
import pytest

from bac.errors import InputError
from bac.io.building import build
from bac.lab.drawing.plans import charge_over_time, draw_plan, plan_figure
from bac.lab.drawing.plugs import holds_by_plug, waits
from bac.problem.enumerator import optimum
from bac.problem.generator import generate
from bac.problem.scheduling import schedule
from bac.problem.variation import vary


@pytest.fixture(scope="module")
def solved():
    instance = generate(3, 2, seed=1, battery=3, gamma=0.7, stations=1, name=r"$\bad{$ <a>")
    return instance, schedule(instance, optimum(instance)[1])


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_the_suffix_picks_the_format(solved, tmp_path, name, start):
    draw_plan(*solved, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_an_unknown_suffix_is_refused(solved, tmp_path):
    with pytest.raises(InputError, match=r"must end in \.png"):
        draw_plan(*solved, tmp_path / "plan.doc")


def test_the_charge_curve_passes_through_the_scheduled_charges(solved):
    instance, plan = solved
    assert any(stop.charge > 0 for route in plan.routes for stop in route)
    for vehicle, route in enumerate(plan.routes):
        times, charges = charge_over_time(instance, vehicle, route).T
        assert (np.diff(times) > -1e-6).all()
        drawn = np.interp([stop.time for stop in route], times, charges)
        assert drawn == pytest.approx([stop.soc for stop in route], abs=1e-5)


def test_an_instance_without_coordinates_gets_no_map(solved):
    instance, plan = solved
    ids = np.arange(instance.size)
    unplaced = attrs.evolve(instance, coordinates=None, matrix=instance.cost(ids[:, None], ids))
    panels = [
        {axes.get_label() for axes in plan_figure(i, plan).axes} for i in (instance, unplaced)
    ]
    assert panels == [{"map", "time", "charge"}, {"time", "charge"}]


def test_shifts_and_requests_left_out_are_drawn():
    instance = generate(3, 2, seed=1, stations=1, horizon=240, shift=120, penalty=16)
    routes = optimum(instance)[1]
    rejected, figure = instance.rejected(routes), plan_figure(instance, schedule(instance, routes))
    assert 0 < len(rejected) < 3
    assert figure.get_suptitle().endswith(f"requests): {', '.join(map(str, rejected))}")
    lines = {axes.get_label(): axes.lines for axes in figure.axes}
    [crosses] = (line for line in lines["map"] if line.get_label() == "Left out")
    assert len(crosses.get_xdata()) == 2 * len(rejected)
    marks = [tuple(line.get_xydata()[0]) for line in lines["time"] if line.get_marker() == "|"]
    assert marks == [(0, 0), (120, 0), (120, 1), (240, 1)]


@pytest.fixture(scope="module")
def queue():
    """Three empty vans fill up at the yard: 5 units in 5 minutes, and the other 5 in 10."""
    instance = build(
        requests=[],
        vehicles=[{"count": 3, "seats": 1, "start_soc": 0, "battery": 10, "gamma": 1}],
        depots=[{"x": 0, "y": 0, "latest": 60}],
        stations=[{"x": 0, "y": 0, "charge_rate": 1, "charge_curve": [0.5, 0.5], "plugs": 2}],
        speed=60,
        discharge_rate=1,
    )
    return instance, schedule(instance, [[1, 3, 2]] * 3)


def test_the_charge_bends_with_the_stations_curve(queue):
    instance, plan = queue
    times, charges = charge_over_time(instance, 0, plan.routes[0]).T
    drawn = np.interp(plan.routes[0][1].time + np.array([0, 5, 10, 15]), times, charges)
    assert drawn == pytest.approx([0, 5, 7.5, 10])


def test_the_use_of_plugs_and_the_wait_for_one_are_drawn(queue):
    instance, plan = queue
    assert sorted(map(len, holds_by_plug(instance, plan)[3])) == [1, 2]
    [[wait]] = waits(instance, plan).values()
    assert wait == pytest.approx((0, 15))
    assert (
        waits(vary(instance, plugs=3), plan) == waits(vary(instance, plugs="unlimited"), plan) == {}
    )
    axes = {each.get_label(): each for each in plan_figure(instance, plan).axes}
    assert [label.get_text() for label in axes["plugs"].get_yticklabels()] == ["station 1, 2 plugs"]
    assert sum(len(bars.get_paths()) for bars in axes["plugs"].collections) == 3
    assert "Waiting for a plug" in [text.get_text() for text in axes["time"].get_legend().texts]
