import attrs
import numpy as np
import pytest

from bac.errors import InputError
from bac.lab.drawing.plans import charge_curve, draw_plan, plan_figure
from bac.problem.enumerator import optimum
from bac.problem.generator import generate
from bac.problem.scheduling import schedule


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
        times, charges = charge_curve(instance, vehicle, route).T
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
