import functools
import itertools
from collections import Counter

import attrs
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import bac
from bac.lab.drawing.contraction import contract, drives_of, touch
from bac.lab.inspection.inspecting import inspect
from bac.network.tightened import Tightened
from bac.plugins.space import Space
from bac.solving.settings import Settings

START, END, STATION = 19, 21, 23


def point_with(*paths):
    """A point of `small` (8 requests) from (flow, nodes) pairs, with the three leg views alone."""
    instance = Tightened(bac.read("small"))
    flows = {name: Counter() for name in ("direct", "to_station", "from_station")}
    for flow, nodes in paths:
        for i, j in itertools.pairwise(nodes):
            name = "to_station" if j == STATION else "from_station" if i == STATION else "direct"
            flows[name][i * instance.size + j] += flow
    shape = (instance.size, instance.size)
    space = Space({name: (shape, np.array(sorted(f), dtype=int)) for name, f in flows.items()})
    values = np.array([f[key] for f in flows.values() for key in sorted(f)], dtype=float)
    return bac.Point(instance, None, space, values)


def contracted(point, *cuts):
    drives = drives_of(point)
    part = contract(point, drives, [touch(point, drives, cut) for cut in cuts])
    for tail, head, drive in part.arrows:
        assert (part.paths[tail][-1], part.paths[head][0]) == (drive.nodes[0], drive.nodes[-1])
    return sorted(part.paths), {drive.nodes: drive.flow for *_, drive in part.arrows}


WHOLE = (1, [START, 5, 13, 6, 14, END])
MIXED = [(0.5, [START, 1, 9, *middle, 4, 12, END]) for middle in ([2, 10, 3, 11], [3, 11, 2, 10])]


@functools.cache
def real(name, formulation):
    return inspect(bac.read(name), Settings(formulation=formulation, cuts="none")).point


def test_whole_paths_are_contracted_and_whole_routes_left_out():
    paths, arrows = contracted(point_with(WHOLE, *MIXED))
    assert paths == [[2, 10], [3, 11], [4, 12, END], [START, 1, 9]]
    assert arrows == dict.fromkeys([(9, 2), (9, 3), (10, 3), (10, 4), (11, 2), (11, 4)], 0.5)


def test_a_cut_shows_the_legs_at_its_stops_and_no_others():
    point = point_with(WHOLE, *MIXED)
    paths, arrows = contracted(point, point.direct[13, 6] + point.direct[1, 2] <= 0)
    assert paths == [[6], [13], [14, END], [START, 5]]
    assert set(arrows) == {(5, 13), (13, 6), (6, 14)}
    assert set(contracted(point, point.direct[5, 13] * 0 <= -1)[1]) == set(contracted(point)[1])


def test_a_whole_point_shows_its_cycles_or_else_its_routes():
    assert contracted(point_with(WHOLE)) == ([WHOLE[1]], {})
    paths, arrows = contracted(point_with(WHOLE, (1, [1, 9, 2, 10, 1])))
    assert [sorted(path) for path in paths] == [[1, 2, 9, 10]] and len(arrows) == 1


@pytest.mark.parametrize(
    "paths",
    [
        [],
        [WHOLE, (1, [1, 9, 1])],
        [WHOLE, (1, [5, 1, 13]), (2, [START, END])],
        [(0.3, [START, STATION, 1, 9, STATION, END])],
    ],
)
def test_odd_points_are_drawn(paths):
    assert bac.plot(point_with(*paths))._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "formulation"), [("city", "iebf"), ("village", "rebf")])
def test_no_two_labels_overlap_and_no_stop_is_drawn_twice(name, formulation):
    point = real(name, formulation)
    figure = bac.plot(point)
    FigureCanvasAgg(figure).draw()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) > 30
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    paths, arrows = contracted(point)
    stops = [node for path in paths for node in path if node in point.instance.stops]
    assert len(stops) == len(set(stops))
    assert len(boxes) >= len(paths) + 0.9 * len(arrows)
    for i, j, flow in point.graph.edges(data="weight"):
        if i in stops and j in stops and 1e-4 < flow < 1 - 1e-4:
            assert arrows[i, j] == pytest.approx(flow)


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_an_event_arc_marks_its_own_leg(formulation):
    point = real("village", formulation)
    network, drives = point.network, drives_of(point)
    for arc in point.event_arc.support():
        ends = network.tail_stop[arc], network.station[arc], network.head_stop[arc]
        touched = touch(point, drives, point.event_arc[arc] <= 0).drives
        assert touched and all({*ends} - {-1} <= {*drive.nodes} for drive in touched)
    assert bac.plot(attrs.evolve(point, network=None), cuts=point.event_arc[arc] <= 0).legends


def test_what_plot_refuses():
    point, other = point_with(WHOLE), point_with(WHOLE)
    result = bac.Result(status="unknown", formulation="iebf", instance="town")
    for subject, keywords, message in (
        ("town", {}, "a result or a point, not str"),
        (point, {"cuts": [other.direct[5, 13] <= 0]}, "made at this point"),
        (point, {"cuts": "tournament"}, "made at this point"),
        (point, {"instance": bac.read("small")}, "goes with a result"),
        (result, {"everything": True}, "go with a point"),
        (result, {"instance": bac.read("small")}, "the instance 'town'"),
    ):
        with pytest.raises(bac.InputError, match=message):
            bac.plot(subject, **keywords)
