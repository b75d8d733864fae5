"""When separators run, which cuts enter, and what becomes of the others."""

from collections import Counter

import numpy as np
import pytest

import bac
from bac.engine.cut_rows import CutRow
from bac.engine.pool import CutPool, PoolSettings
from support import ROOT, assert_proves, enumerated, seeds

COLD = {"engine.warm_start": False, "engine.fixing": False}
EXAMPLES = [ROOT / "examples" / "selector.py", ROOT / "examples" / "local_cut.py"]


@pytest.fixture(scope="module")
def small():
    return bac.read("small", max_visits=1)


@pytest.fixture(scope="module")
def best(small):
    return bac.solve(small).objective


def spy(places, name="spy", **controls):
    return bac.separator(name=name, **controls)(lambda p: places.append((name, p.depth, p.round)))


@pytest.mark.parametrize(("frequency", "depths"), [(0, {0}), (2, {0, 2, 4}), (3, {0, 3})])
def test_frequency(small, frequency, depths):
    places = []
    parameters = {"spy.frequency": frequency, "spy.max_depth": 4}
    bac.solve(small, formulation="rebf", cuts=[spy(places)], parameters=parameters)
    assert {depth for _, depth, _ in places} == depths


def test_priority_rounds_and_delay(small):
    places = []
    spies = [spy(places, "low", max_rounds=2), spy(places, "high", priority=5)]
    spies.append(spy(places, "late", delayed=True, priority=9))
    result = bac.solve(small, formulation="rebf", cuts=["tournament", *spies], root_only=True)
    last = len(result.rounds) - 1
    assert last >= 2
    assert places[:2] == [("high", 0, 0), ("low", 0, 0)]
    assert Counter(name for name, *_ in places) == {"low": 2, "high": last + 1, "late": 1}
    assert places[-1] == ("late", 0, last)


def test_least_efficacy(small, tmp_path):
    def efficacies(least):
        options = {"cuts": "tournament", "root_only": True, "save_cuts": tmp_path / "cuts"}
        bac.solve(
            small, formulation="rebf", **options, parameters={"tournament.min_efficacy": least}
        )
        return bac.load_cuts(tmp_path / "cuts").efficacy

    least = efficacies(0).median()
    assert efficacies(least).min() >= least


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("fork.frequency", -1, "every k-th depth"),
        ("fork.priority", 0.5, "a whole number"),
        ("fork.min_efficacy", "much", "a number, 0 or more"),
        ("fork.delayed", "soon", "on or off"),
        ("fork.max_rounds", "1.5", "0 or more, or none"),
        ("scip.gomory.frequency", -2, "every k-th depth"),
        ("pool.max_age", -1, "0 or more"),
    ],
)
def test_a_bad_control_names_its_plugin(small, name, value, message):
    with pytest.raises(bac.InputError, match=f"{name}={value}: expected .*{message}"):
        bac.solve(small, formulation="iebf", parameters={name: value})


def test_a_bad_control_in_a_decorator_names_its_plugin():
    with pytest.raises(bac.InputError, match=r"mine\.frequency=often"):
        bac.separator(name="mine", frequency="often")(print)


def test_the_pool_keeps_a_cut_while_it_is_tight_or_violated():
    pool, cut = CutPool(1, PoolSettings(max_age=3)), CutRow("f", np.array([0]), np.ones(1), -9, 1)
    pool.add([cut])
    for value in (0, 0, 1, 0, 0):
        assert pool.violated(np.array([value])) == []
    assert pool.violated(np.array([2.0])) == [cut]
    assert (cut.age, cut.violation) == (6, 1)
    assert [pool.violated(np.array([value])) for value in (0, 0, 0, 2, 2, 2)] == [[]] * 6
    assert not pool


def test_cuts_that_a_selector_passes_over_return_from_the_pool(small):
    @bac.selector
    def one(candidates):
        yield candidates[0]

    @bac.separator(needs=["excess"])
    def once(point):
        if point.round == 0:
            yield from (point.excess[i] >= 0.1 * i for i in point.instance.pickups)

    options = {"formulation": "iebf", "cuts": [once, one], "root_only": True}
    counts = bac.solve(small, **options).cuts["once"]
    assert (counts.found, counts.applied, counts.returned) == (8, 8, 7)
    assert bac.solve(small, **options, parameters={"pool.max_age": 0}).cuts["once"].applied == 1


def test_a_candidates_figures(small):
    seen = []

    @bac.selector()
    def look(candidates):
        seen.append(list(candidates))
        return candidates

    bac.solve(small, formulation="rebf", cuts=["tournament,fork", look], root_only=True)
    first = seen[0]
    assert {c.family for round in seen for c in round} == {"tournament", "fork"}
    assert [c.efficacy for c in first] == sorted((c.efficacy for c in first), reverse=True)
    assert all(0 < c.density < 1 and c.cut.violation > 0 for c in first)
    assert first[0].parallelism == 0
    assert first[0].parallelism_to(first[0]) == pytest.approx(1)
    assert first[2].parallelism == max(first[2].parallelism_to(c) for c in first[:2])
    assert 0 <= first[0].objective_parallelism < 1


@pytest.mark.parametrize(
    ("select", "message"),
    [
        (lambda candidates: [candidates[0].cut], "not one of this round's candidates"),
        (lambda candidates: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_selector_that_misbehaves_is_named(small, select, message):
    with pytest.raises(bac.PluginError, match=f"'odd' .*{message}"):
        bac.solve(small, formulation="rebf", cuts=["fork", bac.selector(name="odd")(select)])


@pytest.mark.parametrize("formulation", ["iebf", "rebf", "rounded", "routes"])
@pytest.mark.parametrize("selector", ["select_all", "select_efficacy", "select_scip"])
def test_the_built_in_selectors_keep_the_optimum(small, best, selector, formulation):
    if (formulation, selector) == ("routes", "select_scip"):
        with pytest.raises(bac.UnsupportedError, match="need all columns"):
            bac.solve(small, formulation=formulation, cuts=f"all,{selector}")
        return
    result = bac.solve(small, formulation=formulation, cuts=f"all,{selector}", parameters=COLD)
    assert_proves(result, small, best)
    assert result.cuts[selector].calls or formulation in ("rounded", "routes")


def test_select_all_changes_nothing(small):
    runs = [bac.solve(small, formulation="rebf", cuts=cuts) for cuts in ("fork", "fork,select_all")]
    assert len({(run.nodes, run.lp_iterations, run.cuts["fork"].applied) for run in runs}) == 1


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
@pytest.mark.parametrize(
    ("name", "base"),
    [
        ("sparse_first", "rebf,tournament,fork"),
        ("charge_to_leave", "upfront"),
    ],
)
def test_the_examples_change_the_search_and_keep_the_optimum(formulation, name, base):
    example, gamma = ("village", 0.2) if formulation == "iebf" else ("small", 0.4)
    instance = bac.read(example, gamma=gamma, max_visits=1)
    without, using = (
        bac.solve(instance, formulation=formulation, plugins=EXAMPLES, cuts=cuts, parameters=COLD)
        for cuts in (base, f"{base},{name}")
    )
    assert using.cuts[name].applied
    assert (using.nodes, using.lp_iterations) != (without.nodes, without.lp_iterations)
    assert_proves(using, instance, bac.solve(instance).objective)


@pytest.mark.parametrize("seed", seeds(12, 200))
@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_local_cuts_and_scips_match_the_enumerator(formulation, seed):
    instance, expected = enumerated(seed)
    cuts = "node_bounds,charge_to_leave" + ",scip,select_scip" * (seed % 2)
    options = {"plugins": EXAMPLES, "cuts": cuts, "parameters": COLD}
    assert_proves(bac.solve(instance, formulation=formulation, **options), instance, expected)


def test_a_point_has_the_bounds_of_its_node(small, best):
    seen = []

    @bac.separator(needs=["arc"])
    def look(point):
        for view in (point.direct, point.arc, point.to_station):
            assert (view.lower - 1e-6 <= view.values).all()
            assert (view.values <= view.upper + 1e-6).all()
        seen.append((point.depth, point.direct.lower.sum(), point.incumbent))

    bac.solve(small, formulation="rebf", cuts=[look], parameters=COLD)
    assert seen[0][::2] == (0, np.inf)
    assert max(fixed for _, fixed, _ in seen) > seen[0][1]
    bac.solve(small, formulation="rebf", cuts=[look], start=bac.solve(small).plan)
    assert seen[-1][2] == pytest.approx(best)


def test_the_guard_holds_a_local_cut_against_its_subtree_alone(small, best):
    """Declared global, the same cuts remove the best plan."""

    def echo(declare):
        def cuts(point):
            x = point.direct
            if point.depth and (closed := x.present & (x.upper == 0)).any():
                yield declare(x.dot(closed) <= 0)

        return bac.separator(name="echo")(cuts)

    local, wrong = (
        bac.solve(small, formulation="rebf", cuts=[echo(declare)])
        for declare in (bac.Cut.local, lambda cut: cut)
    )
    assert_proves(local, small, best)
    assert wrong.refuted


@pytest.mark.parametrize("kind", [bac.rows, bac.lazy])
def test_only_a_separator_makes_local_cuts(small, kind):
    odd = kind(name="odd")(lambda point: [(point.direct[1, 2] <= 1).local()])
    with pytest.raises(bac.PluginError, match="'odd' yielded a local cut"):
        bac.solve(small, formulation="iebf", cuts=[odd])


def test_scips_families_are_refused_where_columns_are_priced(small):
    with pytest.raises(bac.UnsupportedError, match="routes: SCIP's cuts"):
        bac.solve(small, formulation="routes", cuts="scip.gomory")
    assert bac.solve(small, cuts="scip.gomory").formulation == "iebf"
