"""Discovery names known families, calls only facets facets, and writes valid separators."""

import functools
import json
import signal
from itertools import combinations, pairwise, permutations, product

import attrs
import numpy as np
import pytest

import bac
from bac.lab.discover import discovering
from bac.lab.discover.facets import rank
from bac.lab.discover.shapes import shape_of
from bac.network.tightened import Tightened
from bac.separators.patterns import undrivable

ROUTING = ["lifted_subtour", "rounded_capacity", "tournament", "ride_path", "fork"]
ROUTING += ["precedence", "reachability", "two_path"]


@functools.cache
def discovered():
    return bac.discover(["village", "suburb"], cuts="upfront")


def test_known_families_are_found_again_and_named():
    named = {family for found in discovered() for family in found.families}
    assert {"fork", "tournament", "two_path", "energy_path"} <= named
    gains = [found.gap_closed for found in discovered()]
    assert gains == sorted(gains, reverse=True) and 0.05 < gains[0] <= 1


@pytest.mark.slow
def test_the_cuts_of_a_family_that_is_taken_out_are_found():
    def named(cuts):
        classes = bac.discover(["suburb", "campus"], cuts=["upfront", *cuts])
        return {family for found in classes for family in found.families}

    assert "fork" in named(set(ROUTING) - {"fork"})


def route_points(instance, requests, legs):
    """The sets of `legs` that one route can drive with just these requests, by brute force."""
    n, points = instance.n, set()
    for order in permutations([*requests, *(n + i for i in requests)]):
        if any(order.index(i) > order.index(n + i) for i in requests) or instance.impossible(order):
            continue
        ways = [[None, *(leg for leg in legs if leg[1][0] in instance.start_depots)]]
        ways += [[None, *(leg for leg in legs if leg[1][0] == stop)] for stop in order]
        for at, heads in enumerate([*([stop] for stop in order), instance.end_depots]):
            ways[at] = [leg for leg in ways[at] if leg is None or leg[1][-1] in heads]
        for chosen in product(*ways):
            if legs[0][0] == "arc" or drivable(instance, order, chosen):
                points.add(frozenset(filter(None, chosen)))
    return points


def drivable(instance, order, chosen):
    path, aboard = list(chosen[0][1]) if chosen[0] else [order[0]], 0
    for (stop, following), leg in zip(pairwise([*order, None]), chosen[1:], strict=True):
        aboard += 1 if stop in instance.pickups else -1
        if leg and leg[0] == "charging" and aboard:
            return False
        path += leg[1][1:] if leg else [..., following] * (following is not None)
    return not undrivable(instance, path)


def small_polytope(instance, requests, legs):
    """All its points: the route of the first request, with any point of the others."""
    if not requests:
        return {frozenset()}
    first, *rest = requests
    points = small_polytope(instance, rest, legs)
    for size in range(len(requests)):
        for mates in combinations(rest, size):
            others = small_polytope(instance, [i for i in rest if i not in mates], legs)
            points |= {a | b for a in route_points(instance, (first, *mates), legs) for b in others}
    return points


def test_all_that_is_called_a_facet_is_one():
    checked = []
    for found in discovered():
        case = found.example
        requests = [node for symbol, node in case.nodes.items() if symbol[0] == "p"]
        if not case.facet or (found.shape.on_charge and len(requests) > 3):
            continue
        instance, point = case.instance, case.subject.point
        stops = {*requests, *(instance.n + i for i in requests)}
        views = ("direct", "charging") if found.shape.on_charge else ("arc",)
        depots = {*instance.start_depots, *instance.end_depots} if found.shape.on_charge else set()
        legs = [
            (view, key)
            for view in views
            for key in getattr(point, view).keys()  # noqa: SIM118
            if {key[0], key[-1]} <= stops | depots and {key[0], key[-1]} & stops
        ]
        points = np.array(
            [[leg in p for leg in legs] for p in small_polytope(instance, requests, legs)]
        )
        weights = np.array([case.lifted.terms.get(leg, 0) for leg in legs], int)
        assert weights.sum() == sum(case.lifted.terms.values())
        assert np.gcd.reduce([*weights, found.shape.side]) == 1
        assert (points @ weights).max() == case.lifted.upper == found.shape.side
        tight = points[points @ weights == found.shape.side] * 1.0
        assert np.linalg.matrix_rank(tight.T @ tight) == points.any(axis=0).sum()
        checked.append(found.shape.on_charge)
    assert checked.count(False) >= 3 and checked.count(True) >= 1


def test_the_exact_rank():
    rng = np.random.default_rng(0)
    for rows in (rng.integers(0, 2, (rng.integers(1, 9), 6)) for _ in range(50)):
        assert rank(rows) == np.linalg.matrix_rank(rows)


def test_renaming_requests_keeps_the_class_and_swapping_stops_does_not():
    instance = Tightened(bac.read("small"))

    def shape(*arcs):
        return shape_of(instance, [(1, "arc", arc) for arc in arcs], 1, [(0, 1)])[0]

    assert shape((9, 2), (10, 3)) == shape((13, 1), (15, 5)) != shape((9, 2), (2, 3))
    assert shape((9, 2), (10, 3)).text() == "arc[d1, p2] + arc[d2, p3] <= 1"
    assert shape((9, 2), (10, 3)).latex() == r"x_{d_1 p_2} + x_{d_2 p_3} \le 1"


def test_each_draft_finds_its_own_cut_again():
    for found in discovered():
        case = found.example
        separator = found.separator
        own = {(view, tuple(map(case.nodes.get, key))): w for w, view, key in found.shape.terms}
        point = case.subject.point
        values = np.zeros_like(point._values)
        for (view, key), flow in zip(own, case.flows, strict=True):
            values[point._space.tables[view].entry_of[key]] = flow
        cuts = separator(bac.Point(point.instance, point.network, point._space, values))
        assert own in [cut.terms for cut in cuts], found.source


@pytest.mark.slow
def test_every_draft_is_valid_for_all_the_nodes_that_it_could_match():
    statuses = []
    for found in discovered():

        @bac.rows(needs=found.shape.views)
        def everywhere(point, draft=found.separator):
            return draft(attrs.evolve(point, values=np.ones_like(point._values)))

        statuses.append(
            bac.audit(everywhere, formulations="iebf", instances=21, strict=False).status
        )
    assert "failed" not in statuses and statuses.count("passed") > len(statuses) / 2


@pytest.mark.parametrize("on_charge", [False, True])
def test_the_best_drafts_pass_the_audit(on_charge):
    short = (found for found in discovered() if len(found.shape.terms) == 2)
    found = next(found for found in short if found.shape.on_charge == on_charge)
    assert bac.audit(found.separator, formulations="iebf", instances=21)


def test_the_command_writes_a_page_and_plugins_and_keeps_an_edited_one(bac_command, tmp_path):
    command = ("discover", "suburb", "--cuts", "upfront", "--requests", 3, "--out", tmp_path / "a")
    code, output, _ = bac_command(*command, "--json", "-")
    classes, page = json.loads(output), (tmp_path / "a/index.html").read_text()
    assert code == 0 and classes
    for found in classes:
        assert found["count"] > 0 and found["latex"] in page and f"{found['name']}.py" in page
    best = classes[0]
    options = {"formulation": "iebf", "root_only": True, "plugins": [best["plugin"]]}
    before, after = (
        bac.solve(bac.read("suburb"), cuts=cuts, **options).root_bound
        for cuts in ("upfront", ["upfront", best["name"]])
    )
    gap = bac.solve(bac.read("suburb")).objective - before
    assert (after - before) / gap == pytest.approx(best["gap_closed"], abs=1e-3)
    assert after > before + 0.1

    draft = tmp_path / "a" / f"{best['name']}.py"
    draft.write_text(edited := draft.read_text() + "# mine\n")
    code, _, error = bac_command(*command)
    assert code == 2 and str(draft) in error and draft.read_text() == edited


def test_with_nothing_to_find_it_says_so(bac_command, tmp_path):
    bac.write(bac.generate(1, 1), tmp_path / "one.json")
    code, output, _ = bac_command("discover", tmp_path / "one.json", "--out", tmp_path)
    assert code == 0 and "Nothing was found" in output
    assert "Nothing was found" in (tmp_path / "index.html").read_text()


def test_a_time_limit_of_zero_is_kept_and_reported():
    classes = bac.discover("village", cuts="upfront", time_limit=0)
    assert not classes and "cut short by the time limit" in classes.notes[0]


def test_ctrl_c_keeps_what_was_found(tmp_path):
    def progress(step):
        if step.startswith("Solving"):
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(discovering.DiscoveryInterrupted) as stop:
            bac.discover("village", tmp_path, cuts="upfront", progress=progress)
    finally:
        signal.signal(signal.SIGINT, before)
    assert stop.value.classes[0].plugin.exists() and stop.value.classes[0].gap_closed is None
    assert "Ctrl-C" in (tmp_path / "index.html").read_text()


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--requests", 7, "expected 2 to 6"),
        ("--formulation", "auto", "no single model"),
        ("--cuts", "forc", "did you mean 'fork'"),
    ],
)
def test_bad_options(option, value, message, bac_command, tmp_path):
    code, _, error = bac_command("discover", "small", "--out", tmp_path / "out", option, value)
    assert code == 2 and message in error and not (tmp_path / "out").exists()
