import csv
import math
import random
from functools import cache
from itertools import pairwise

import attrs
import pytest

import bac
from bac.network.tightened import Tightened
from bac.pricing import relaxation
from bac.pricing import root as route_root
from bac.pricing import search as route_search
from bac.pricing.master import Master
from bac.problem.enumerator import optimum
from bac.problem.tiny import tiny_instance
from bac.problem.variation import vary
from support import shared, swept

COLD = {"engine.warm_start": False}
TREE = {**COLD, "engine.fixing": False}
SEEDS = [*range(42), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(42, 600))]


def solve(instance, **options):
    return bac.solve(instance, formulation="routes", **{"parameters": COLD, **options})


@cache
def tiny(seed):
    """A tiny instance and its optimum."""
    instance = swept(seed)
    return instance, optimum(instance)


def crowded(seed):
    """Too large to enumerate, with a battery and visit cap that often make the LP fractional."""
    instance = bac.generate(12, 3, seed, window=25, horizon=200, battery=5.0, gamma=0.5)
    return vary(instance, max_visits=(1, 2, None)[seed % 3])


def assert_proves(result, instance, value):
    if value is None:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(value, abs=1e-5 * instance.scale.cost)
        assert bac.check(instance, bac.Plan(result.routes)).feasible


@pytest.mark.parametrize("seed", SEEDS[:6] + SEEDS[42:200])
def test_the_finer_heuristic_changes_no_bound_and_no_optimum(seed, monkeypatch):
    instance, through, tolerances = crowded(seed), route_search.RouteSearch.through, []
    usual = solve(instance, parameters=TREE)

    def watched(search, duals, limit, soc_tolerance=0.0):
        tolerances.append(soc_tolerance)
        return through(search, duals, limit, soc_tolerance)

    monkeypatch.setattr(route_search.RouteSearch, "through", watched)
    monkeypatch.setattr(relaxation, "_MANY_LABELS", 0)
    monkeypatch.setattr(route_root, "_MOST_LABELS", 0)
    result = solve(instance, parameters=TREE)
    assert_proves(result, instance, usual.objective)
    assert result.lp_bound == pytest.approx(usual.lp_bound, abs=1e-3)
    # It is not needed where the exact searches find no route.
    idle = seed > 2 and tolerances.count(0.0) <= 2
    assert route_search.FINE_SOC_TOLERANCE in tolerances or idle


def test_a_heuristic_that_misses_routes_does_not_blow_up_the_box(monkeypatch):
    instance, widths = crowded(2), []
    through, set_box = route_search.RouteSearch.through, Master.set_box
    usual = solve(instance, parameters=TREE)

    def blind(search, duals, limit, soc_tolerance=0.0):
        return through(search, duals, -math.inf if soc_tolerance else limit, soc_tolerance)

    def watched(master, centre, width):
        widths.append(width[0] / master.network.request_cost)
        set_box(master, centre, width)

    monkeypatch.setattr(route_search.RouteSearch, "through", blind)
    monkeypatch.setattr(Master, "set_box", watched)
    monkeypatch.setattr(relaxation, "_MANY_LABELS", -1)
    assert_proves(solve(instance, parameters=TREE), instance, usual.objective)
    assert 1 < max(widths) < 10  # exact searches widen it too, but only as far as it needs


def legs_of(routes):
    return [leg for route in routes for leg in pairwise(route)]


def forbidding(legs):
    @bac.lazy(needs=["direct", "to_station", "from_station"])
    def forbidden(point):
        for leg in legs:
            yield point.direct[leg] + point.to_station[leg] + point.from_station[leg] <= 0

    return forbidden


@pytest.mark.parametrize("seed", SEEDS)
def test_it_matches_the_enumerator_with_and_without_its_shortcuts(seed):
    instance, best = tiny(seed)
    for options in ({}, {"plain": True}):
        assert_proves(solve(instance, **options), instance, best and best[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_lazy_constraint_gives_the_optimum_of_the_restricted_problem(seed):
    instance, best = tiny(seed)
    if best is None:
        return assert_proves(solve(instance, plugins=[forbidding([(1, 2)])]), instance, None)
    merged = Tightened(instance).merged
    legs = random.Random(seed).sample(legs_of(merged(best[1])), 2)
    truth = optimum(instance, lambda routes: not set(legs) & set(legs_of(merged(routes))))
    result = solve(instance, plugins=[forbidding(legs)])
    assert_proves(result, instance, truth and truth[0])


@pytest.mark.parametrize("seed", range(0, 63, 3))
def test_a_lazy_constraint_can_demand_a_station_visit(seed):
    instance, _ = tiny(seed)
    stations = set(instance.stations)

    @bac.lazy(needs=["to_station"])
    def charge_twice(point):
        yield point.to_station.sum(range(instance.size), instance.stations) >= 2

    truth = optimum(instance, lambda rs: sum(v in stations for r in rs for v in r) >= 2)
    assert_proves(solve(instance, plugins=[charge_twice]), instance, truth and truth[0])


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 40), marks=pytest.mark.slow)], ids=["some", "many"]
)
def test_enumeration_branching_and_the_event_model_agree(seeds, monkeypatch):
    branched = 0
    for seed in seeds:
        instance = crowded(seed)
        value = bac.solve(
            instance, formulation="iebf", parameters={"engine.fixing": False}
        ).objective
        assert_proves(solve(instance), instance, value)
        bare = solve(instance, cuts="none", parameters=TREE)
        assert_proves(bare, instance, value)
        branched += bare.nodes > 1
        with monkeypatch.context() as patch:
            patch.setattr(route_root.Root, "_enumerate", lambda *_: None)
            in_tree = solve(instance, cuts="none")
        assert_proves(in_tree, instance, value)
    assert branched >= 1


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 8))]
)
def test_under_a_lazy_constraint_it_agrees_with_the_event_model(seed):
    instance = bac.generate(9, 2, seed, window=25, horizon=240, battery=6.0, gamma=0.4)
    free = solve(instance)
    legs = legs_of(Tightened(instance).merged(bac.Plan(free.routes).nodes))
    lazy = forbidding(random.Random(seed).sample(legs, 3))
    result = solve(instance, plugins=[lazy])
    assert result.cuts["forbidden"].applied > 0
    assert_proves(
        result, instance, bac.solve(instance, formulation="iebf", plugins=[lazy]).objective
    )


def test_the_duals_of_a_separator_enter_the_pricing():
    instance = bac.read(shared("benchmarks/type-u/u2-16-0.7.txt"), max_visits=1)
    plain = solve(instance, cuts="none", root_only=True)

    @bac.separator(needs=["to_station"])
    def five_visits(point):
        yield point.to_station.sum(range(instance.size), instance.stations) >= 5

    @bac.rows(needs=["to_station"])
    def five_visits_up_front(point):
        yield from five_visits.target(point)

    cut = solve(instance, cuts=[five_visits], root_only=True)
    assert cut.cuts["five_visits"].applied == 1
    assert cut.lp_bound == pytest.approx(plain.root_bound)
    assert cut.root_bound > plain.root_bound + 0.01
    up_front = solve(instance, cuts=[five_visits_up_front], root_only=True)
    assert cut.root_bound == pytest.approx(up_front.root_bound, abs=1e-4)


def test_cuts_and_a_branching_rule_of_the_user_keep_the_optimum():
    @bac.separator(needs=["arc"])
    def no_costly_pair(point):
        """Valid here, as the arcs of the optimal plan are exempt."""
        x = point.arc
        for leg in x.support():
            if leg not in optimal and 0.01 < x[leg].value < 0.99:
                yield x[leg] <= 0
                return

    @bac.branching(needs=["direct"])
    def first_leg(point):
        yield from (point.direct[leg] for leg in point.direct.support())

    fired = {"no_costly_pair": 0, "first_leg": 0}
    for instance in map(crowded, range(9)):
        best = solve(instance)
        if best.routes is not None:
            routes = Tightened(instance).merged(bac.Plan(best.routes).nodes)
            optimal = legs_of([v for v in route if v not in instance.stations] for route in routes)
            for plugin in (no_costly_pair, first_leg):
                result = solve(instance, cuts=[plugin], parameters=TREE)
                assert_proves(result, instance, best.objective)
                fired[plugin.name] += result.cuts[plugin.name].applied
    assert all(fired.values())


def test_subset_rows_raise_the_root_bound():
    instance = bac.read(shared("benchmarks/type-a/a4-32-0.7.txt"), max_visits=1)
    result = solve(instance, cuts="subset_row", root_only=True)
    assert result.cuts["subset_row"].applied > 0
    assert result.lp_bound + 0.1 < result.root_bound <= 397.88


@pytest.mark.parametrize("cuts", ["none", "default"])
def test_a_solve_interrupted_at_any_pricing_call_reports_only_what_is_proven(cuts, calls_left):
    instance = next(
        i for i in map(crowded, range(30)) if solve(i, cuts="none", parameters=TREE).nodes > 2
    )
    value, left = solve(instance).objective, calls_left
    left[0] = 0
    options = {"cuts": cuts, "parameters": TREE if cuts == "none" else COLD}
    solve(instance, **options)
    calls, bounds = -left[0], []
    for left[0] in range(1, calls + 1, max(1, calls // 15)):
        result = solve(instance, **options)
        assert result.status in ("unknown", "feasible", "optimal")
        assert result.status != "optimal" or result.objective == pytest.approx(value)
        bounds.append(result.bound or 0.0)
    assert bounds[0] == 0
    assert 0.9 * value < max(bounds) <= value + 1e-6


@pytest.mark.parametrize("seed", range(42))
def test_cycles_in_the_first_pass_lose_no_route(seed, monkeypatch):
    monkeypatch.setattr(route_search, "NEIGHBOURS", 0)
    instance, best = tiny(seed)
    assert_proves(solve(instance), instance, best and best[0])


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_depends_on_neither_the_unit_nor_the_origin_of_time(seed):
    instance = crowded(seed)
    week = 7 * 24 * 3600
    in_seconds = attrs.evolve(
        instance,
        coordinates=60 * instance.coordinates,
        service=60 * instance.service,
        earliest=60 * instance.earliest + week,
        latest=60 * instance.latest + week,
        ride_limit=60 * instance.ride_limit,
        charge_rate=instance.charge_rate / 60,
        discharge_rate=instance.discharge_rate / 60,
    )
    value = solve(instance).objective
    for parameters in (COLD, TREE):
        assert_proves(solve(in_seconds, parameters=parameters), in_seconds, value and 60 * value)


@pytest.mark.parametrize("weights", [(0.0, 1.0), (1.0, 0.0)])
@pytest.mark.parametrize("seed", range(0, 42, 6))
def test_either_weight_may_be_zero(seed, weights):
    instance = attrs.evolve(tiny(seed)[0], travel_weight=weights[0], excess_weight=weights[1])
    best = optimum(instance)
    for parameters in (COLD, TREE):
        assert_proves(solve(instance, parameters=parameters), instance, best and best[0])


@pytest.mark.parametrize("unit", [2, 5])
@pytest.mark.parametrize("seed", range(0, 42, 2))
def test_it_matches_the_enumerator_on_rounded_data(seed, unit):
    instance = vary(tiny(seed)[0], unit=unit)
    best = optimum(instance)
    assert_proves(solve(instance), instance, best and best[0])


def test_with_no_request_the_vehicles_drive_home():
    instance = bac.generate(0, 3, 0)
    for parameters in (COLD, TREE):
        assert_proves(solve(instance, parameters=parameters), instance, optimum(instance)[0])


def test_the_sweep_has_stations_with_different_rates():
    assert sum(not Tightened(tiny(seed)[0]).one_rate for seed in range(42)) >= 5


def test_different_rates_are_refused_under_a_limit_on_duration():
    mixed = next(i for i in map(tiny_instance, range(99)) if not Tightened(i).one_rate)
    with pytest.raises(bac.UnsupportedError, match="differ in rate"):
        solve(vary(mixed, max_duration=100))


def test_too_many_labels_end_in_a_message(monkeypatch):
    monkeypatch.setattr("bac.pricing.passes.MAX_LABELS", 100)
    instance = bac.generate(14, 2, 0, window=400, seats=1)
    with pytest.raises(bac.TooLargeError, match="too many partial routes"):
        solve(instance)


def published(largest):
    with shared("published/results.csv").open() as table:
        for row in csv.DictReader(table):
            paper = row["method"] == "IEBF" and not row["unit"] and row["battery_scale"] == "1"
            if paper and int(row["instance"][3:]) <= largest:
                yield row


@pytest.mark.parametrize("largest", [16, pytest.param(50, marks=pytest.mark.slow)])
def test_it_proves_the_values_of_the_paper(largest):
    rows = list(published(largest))
    assert len(rows) >= 24
    for row in rows:
        name, visits = row["instance"], 1 if row["max_visits"] == "1" else None
        path = shared(f"benchmarks/type-{name[0]}/{name}-0.7.txt")
        result = solve(bac.read(path, gamma=float(row["gamma"]), max_visits=visits))
        assert result.status == "optimal"
        lower, upper = float(row["bound"]), float(row["objective"] or math.inf)
        assert lower - 0.011 <= result.objective <= upper + 0.011, row


@pytest.mark.parametrize(("name", "value"), [("a2-24", 431.12), ("a4-32", 485.50)])
def test_it_proves_classic_optima_with_no_battery(name, value):
    result = solve(bac.read(shared(f"benchmarks/darp/{name}.txt")))
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=0.011))
