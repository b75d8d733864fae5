"""Shifts, own end depots, vehicle costs and optional requests on the compact models."""

from itertools import combinations

import attrs
import pyscipopt
import pytest
from fleets import wider_case as case

import bac
from bac.engine.session import Session
from bac.network.tightened import Tightened
from bac.problem.enumerator import feasible_routes
from bac.problem.variation import vary
from bac.separators.charge.vehicle_chains import _Vehicle
from bac.solving.export import export
from bac.solving.settings import Settings
from support import assert_proves, seeds

COLD = {"engine.warm_start": False, "engine.fixing": False}


@pytest.mark.parametrize("seed", seeds(4, 520))
def test_the_models_match_the_enumerator(seed, monkeypatch):
    instance, expected = case(seed)
    bare = {"cuts": "none", "strategy": "plain" if seed % 3 == 0 else "tuned"}
    for formulation in ("rounded", "iebf", "rebf"):
        for options in (bare, {"cuts": "all"}):
            result = bac.solve(instance, formulation=formulation, parameters=COLD, **options)
            assert_proves(result, instance, expected)
        # The event models' rows must do without the skeleton's cuts on rejected plans.
        monkeypatch.setattr(Session, "exclude", None)
        monkeypatch.setattr(Session, "_conflict_rows", None)


@pytest.mark.parametrize(
    "seed", [0, 7, 18, *(pytest.param(s, marks=pytest.mark.slow) for s in range(20, 120))]
)
def test_no_part_of_a_feasible_route_fails_for_its_vehicle(seed):
    source = case(seed)[0]
    instance, routes = Tightened(source), feasible_routes(source, 300)
    starts = instance.node_of[[car.depot for car in instance.clamped.vehicles]]
    for start, options in zip(starts.tolist(), routes, strict=True):
        vehicle = _Vehicle(instance, start)
        for route in options:
            nodes = [start, *route.nodes[1:-1], int(instance.node_of[route.nodes[-1]])]
            ends = [at for at, node in enumerate(nodes) if node not in instance.stations]
            assert all(vehicle.drives(nodes[a : b + 1]) for a, b in combinations(ends, 2))


def test_a_station_on_the_way_that_closes_early_does_not_replace_the_direct_link():
    """The vehicle must leave after that, to keep its duration."""
    instance, expected = case(241)
    result = bac.solve(instance, formulation="rounded", cuts="none", parameters=COLD)
    assert_proves(result, instance, expected)


def test_rounded_keeps_a_duration_by_short_paths(monkeypatch):
    monkeypatch.setattr(Session, "_conflict_rows", None)
    instance = bac.generate(6, 2, 1, stations=1, horizon=240, max_duration=120, penalty=60)
    result = bac.solve(instance, formulation="rounded", parameters=COLD)
    assert_proves(result, instance, bac.solve(instance, formulation="iebf").objective)
    assert result.cuts["vehicle_chains"].applied > 0


@bac.extension(needs=["served", "time"])
def everybody(model):
    """Takes the option away again, and adds 7 by way of a time."""
    yield model.served.sum() >= model.instance.n
    start = model.continuous(lower=-1e4, upper=1e4)
    yield start == model.time[1]
    model.add_cost(7 + 0 * start)


@bac.lazy(needs=["served"])
def everybody_lazily(point):
    yield from (point.served[i] >= 1 for i in point.instance.pickups)


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_a_rule_on_served_restricts_the_problem(formulation):
    standard = bac.read("small")
    optional, best = vary(standard, penalty=15), bac.solve(standard, formulation="iebf").objective
    assert bac.solve(optional, formulation=formulation, parameters=COLD).rejected
    for plugin, more in (everybody, 7), (everybody_lazily, 0):
        result = bac.solve(optional, formulation=formulation, plugins=[plugin], parameters=COLD)
        assert (result.status, result.rejected) == ("optimal", ())
        assert result.objective == pytest.approx(best + more)


@bac.extension(needs=["time"])
def by_the_clock(model):
    model.add_cost(0.01 * model.time[1])


def test_an_extension_reads_the_idle_time_of_a_stop_that_is_left_out():
    instance = vary(bac.read("small"), penalty=0)
    result = bac.solve(instance, formulation="iebf", plugins=[by_the_clock], parameters=COLD)
    assert (result.status, len(result.rejected)) == ("optimal", instance.n)
    assert result.added_cost == pytest.approx(0.01 * Tightened(instance).idle_time[1])


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
@pytest.mark.parametrize("strategy", ["tuned", "plain"])
def test_a_request_that_cannot_be_served_is_left_out(formulation, strategy):
    """The first has too many passengers, the second no time, and the third too short a limit."""
    small = vary(bac.read("small"), penalty=1000)
    load, latest, limit = small.load.copy(), small.latest.copy(), small.ride_limit.copy()
    load[[1, small.n + 1]], limit[3] = (99, -99), 0.5
    earliest = small.earliest.copy()
    earliest[[2, small.n + 2]], latest[[2, small.n + 2]] = (100, 0), (110, 50)
    instance = attrs.evolve(small, load=load, earliest=earliest, latest=latest, ride_limit=limit)
    options = {"cuts": "all", "strategy": strategy, "parameters": COLD}
    result = bac.solve(instance, formulation=formulation, **options)
    assert (result.status, result.rejected) == ("optimal", (1, 2, 3))


@pytest.mark.parametrize("seed", [15, 17, 18])
def test_an_exported_model_has_the_optimum(seed, tmp_path):
    instance, expected = case(seed)
    export(instance, Settings(formulation="iebf"), tmp_path / "model.lp")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "model.lp"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(expected, rel=1e-5)


def test_the_heuristic_on_the_flow_leaves_requests_out():
    instance = vary(bac.read("small"), penalty=15, vehicle_cost=5)
    result = bac.solve(instance, formulation="iebf", cuts="flow_routes", parameters=COLD)
    assert result.rejected
    assert result.cuts["flow_routes"].found > 0
