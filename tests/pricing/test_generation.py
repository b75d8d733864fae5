"""Pricing stop by stop, forced on instances that are small enough to check."""

from functools import cache

import attrs
import numpy as np
import pytest
from fleets import fleet_case

import bac
from bac.engine.state import SolveState
from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.pricing import generation, stop_search
from bac.pricing.generation import Generation
from bac.pricing.network import RouteNetwork, rates_are_priced
from bac.pricing.root import Root
from bac.pricing.search import Duals, RouteSearch
from bac.pricing.stop_network import NodeDuals
from bac.pricing.subset_rows import NO_SUBSETS, USUAL_RULE
from bac.problem.enumerator import combine, feasible_routes, objective_of
from bac.problem.variation import vary
from bac.runtime.deadline import Deadline
from support import ROOT, assert_proves, enumerated, seeds, shared

COLD = {"engine.warm_start": False, "engine.fixing": True}


@cache
def crowded(seed):
    """Long fragments with waits in them, a battery that binds, and every third time two rates."""
    instance = bac.generate(10, 3, seed, seats=5, window=30, horizon=150, battery=5.0, gamma=0.4)
    rates = instance.charge_rate.copy()
    rates[instance.stations[0]] *= 3 if seed % 3 == 0 else 1
    return vary(attrs.evolve(instance, charge_rate=rates), max_visits=(1, None)[seed % 2])


@pytest.mark.parametrize("seed", seeds(60, 600))
def test_it_matches_the_enumerator(seed, unlistable, monkeypatch):
    monkeypatch.setattr(generation, "_FIRST_MARGIN", (0.6, 0.01)[seed % 2])
    instance, expected = enumerated(seed)
    for formulation in ("routes", "iebf"):
        assert_proves(
            bac.solve(instance, formulation=formulation, parameters=COLD), instance, expected
        )
    assert len(unlistable) == 2 or expected is None


def with_shortcuts(seed):
    """Half of the legs are far quicker than the rest, so that most have a shortcut by a stop."""
    instance = bac.generate(5, 2, seed, stations=0, battery=99.0, window=12, horizon=70)
    ids, rng = np.arange(instance.size), np.random.default_rng(seed)
    matrix = instance.cost(ids[:, None], ids) * rng.choice([0.1, 2.0], (len(ids), len(ids)))
    service, weight = 0.1 * instance.service, 0.25 * (seed % 2)
    return vary(
        attrs.evolve(instance, matrix=matrix, service=service, excess_weight=weight), penalty=50
    )


@pytest.mark.parametrize("seed", seeds(3, 100))
def test_where_shortest_paths_are_far_shorter_it_prices_the_true_legs(seed, unlistable):
    source, rng = with_shortcuts(seed), np.random.default_rng(seed)
    search, routes = stop_search.StopSearch(Tightened(source), Deadline()), feasible_routes(source)
    assert not search.network.shortened
    for _ in range(20):
        prizes = np.isin(range(source.size), source.pickups) * rng.uniform(-5, 15, source.size)
        duals = NodeDuals(prizes, 0 * prizes, NO_SUBSETS, np.zeros(0))
        least = min(r.objective - prizes[list(r.nodes)].sum() for own in routes for r in own)
        assert search.bound(duals, 99.0) <= least + 1e-6
        assert source.excess_weight or search.least == pytest.approx(least)
    best = min(objective_of(source, plan) for plan in combine(source, routes))
    assert_proves(bac.solve(source, parameters=COLD), source, best)
    assert unlistable


@pytest.mark.parametrize("seed", [191, 509])
def test_a_station_may_open_long_after_the_stop_before_it_closes(seed, unlistable):
    instance, expected = enumerated(seed)
    assert_proves(bac.solve(instance, parameters=COLD), instance, expected)
    assert unlistable


@pytest.mark.parametrize("seed", seeds(20, 300))
def test_it_matches_the_enumerator_with_mixed_fleets_and_durations(seed, unlistable):
    instance, expected, _ = fleet_case(seed)
    assert_proves(bac.solve(instance, parameters=COLD), instance, expected)
    assert unlistable or expected is None


@pytest.mark.parametrize("seed", seeds(20, 200))
def test_each_margin_holds_the_fragments_of_every_plan_within_it(seed, unlistable, monkeypatch):
    monkeypatch.setattr(generation, "_FIRST_MARGIN", 0.2)
    monkeypatch.setattr(generation, "_WIDENING", 3.0)
    source = enumerated(seed)[0]
    instance = Tightened(source)
    if instance.unservable or not rates_are_priced(instance):
        return
    plans = list(combine(source, feasible_routes(source)))
    for bounds in Generation(instance, SolveState(source), Deadline(), dominance=False).bounds():
        network = RouteNetwork.of(instance, bounds.fragments)
        for plan in plans:
            cost = sum(route.objective for route in plan) + 1e-5 * source.scale.cost
            assert bounds.bound <= cost
            if cost < bounds.outside_bound:
                assert len(network.paths([route.nodes for route in plan])) == len(plan)


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_a_root_that_hands_over_at_once_loses_no_plan(seed, unlistable, monkeypatch):
    instance, handed, solve = crowded(seed), [], Root.solve

    def watched(root, *arguments, **options):
        solve(root, *arguments, **options)
        handed.append(root._hands_over)

    usual = bac.solve(instance, formulation="iebf", parameters={"engine.fixing": False})
    monkeypatch.setattr(Root, "solve", watched)
    monkeypatch.setattr(Root, "_needs_tree", True)
    monkeypatch.setattr(Root, "_enumerate", lambda root, room: None)
    result = bac.solve(instance, formulation="routes", parameters=COLD)
    assert_proves(result, instance, usual.objective)
    assert usual.objective is None or handed[0]


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_the_relaxation_is_that_of_all_fragments(seed, unlistable):
    instance = Tightened(crowded(seed))
    listed, generated = SolveState(instance.source), SolveState(instance.source)
    fragments = enumerate_fragments(instance, Deadline())
    Root(RouteNetwork.of(instance, fragments), listed, Deadline()).solve(None, fixing=False)
    Generation(instance, generated, Deadline()).converge()
    assert np.diff(fragments.offsets).max() > 2
    assert generated.bound == pytest.approx(listed.bound, abs=1e-3)


def uneven(seed):
    """Many fragments. Half have uneven roads, and a quarter no weight on excess."""
    instance = bac.generate(9, 4, seed, seats=4, window=45, horizon=150, battery=6.0, gamma=0.3)
    instance = vary(attrs.evolve(instance, excess_weight=0.25 * (seed % 4 > 0)), penalty=40)
    rng = np.random.default_rng(seed)
    ids = np.arange(instance.size)
    matrix = instance.cost(ids[:, None], ids) * rng.uniform(0.7, 1.1, (len(ids), len(ids)))
    return attrs.evolve(instance, matrix=matrix) if seed // 3 % 2 else instance


@pytest.mark.parametrize("seed", seeds(8, 120))
def test_labels_with_fewer_passengers_hide_no_route_and_no_fragment(seed, unlistable):
    """Against the labels on all fragments, at duals that are far from optimal too."""
    instance, rng = Tightened(uneven(seed)), np.random.default_rng(seed)
    generated = Generation(instance, SolveState(instance.source), Deadline(), dominance=False)
    generated.converge(exact=False)
    if generated._relaxation.add_subset_rows(USUAL_RULE):
        generated.converge(exact=False)
    duals, fragments = (
        generated._duals()[1],
        enumerate_fragments(instance, Deadline(), dominance=False),
    )
    nodes = duals.nodes.copy()
    nodes[instance.pickups] *= rng.uniform(1 - seed % 3 / 10, 1 + seed % 3 / 10, instance.n)
    duals, network = duals._replace(nodes=nodes), RouteNetwork.of(instance, fragments)
    search = RouteSearch(network, Deadline())
    search.set_subsets(duals.subsets)
    costs = network.cost - network.rows @ nodes[[*instance.pickups, *network.limited]]
    through = search.through(Duals(costs, duals.penalties), 30.0)
    limit = through[: len(fragments)].min() + 3.0
    assert generated._search.bound(duals, limit) <= through[network.is_link].min() + 1e-6
    wanted = fragments.take(np.flatnonzero(through[: len(fragments)] < limit - 1e-6))
    listed = generated._list()
    assert set(wanted.signatures()) <= set(listed.signatures())
    assert 0 < len(wanted) <= len(listed) < len(fragments)


def test_with_too_many_labels_a_share_of_the_duals_still_gives_a_bound(unlistable, monkeypatch):
    instance = Tightened(bac.read(ROOT / "tests/cases/dense.json"))
    state, run = SolveState(instance.source), stop_search.StopSearch._run

    def cramped(search, data, dominance, other, **options):
        done = run(search, data, dominance, other, **options)
        if dominance.careful and done.made > 5000:
            raise stop_search.TooManyLabelsError("too many", "none")
        return done

    monkeypatch.setattr(stop_search.StopSearch, "_run", cramped)
    with pytest.raises(stop_search.TooManyLabelsError):
        Generation(instance, state, Deadline()).converge()
    assert 0.5 * 152.85 < state.bound < 0.99 * 152.85


def test_a_pass_grows_up_to_its_room_and_no_further():
    instance = Tightened(bac.read(ROOT / "tests/cases/dense.json"))
    prizes = np.isin(range(instance.size), instance.pickups) * 11.0
    duals = NodeDuals(prizes, 0 * prizes, np.zeros((0, 3), int), np.zeros(0))
    search = stop_search.StopSearch(instance, Deadline())
    least, needed = search.bound(duals, 0.0), search.labels
    assert least < 0
    assert needed > 2 * 256 * instance.size, "the first room would do"
    assert search.bound(duals, 0.0, room=needed + 100.5) == least
    with pytest.raises(stop_search.TooManyLabelsError):
        search.bound(duals, 0.0, room=needed - 100.5)


def test_windows_of_the_whole_day_need_no_list_of_events():
    result = bac.solve(bac.read(ROOT / "tests/cases/dense.json"))
    assert (result.status, round(result.objective, 2)) == ("optimal", 152.98)


@pytest.mark.slow
def test_the_relaxation_of_cordeau_and_laporte_s_second_is_solved():
    source = bac.read(shared("benchmarks/darp-pr/R2a.txt"))
    Generation(Tightened(source), state := SolveState(source), Deadline()).converge()
    assert 0.97 * 301.34 < state.bound < 301.34


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_it_agrees_with_the_event_model_beyond_what_can_be_enumerated(seed, unlistable):
    instance = crowded(seed)
    pure = bac.solve(instance, formulation="iebf", parameters={"engine.fixing": False})
    assert not unlistable
    result = bac.solve(instance, parameters=COLD)
    assert result.formulation == "routes"
    assert unlistable or Tightened(instance).unservable
    assert_proves(result, instance, pure.objective)


def test_the_ceiling_needs_no_list_of_fragments(request):
    listed = bac.solve(attrs.evolve(crowded(1)), formulation="iebf", cuts="none", root_only=True)
    runs = request.getfixturevalue("unlistable")
    result = bac.solve(attrs.evolve(crowded(1)), formulation="iebf", cuts="none", root_only=True)
    assert runs
    assert result.root_bound < result.ceiling == pytest.approx(listed.ceiling, abs=1e-3)


def test_with_too_many_fragments_in_the_margin_auto_keeps_the_bound_and_moves_on(
    unlistable, monkeypatch
):
    instance = crowded(1)
    expected = bac.solve(instance).objective
    monkeypatch.setattr(generation, "_MOST_LISTED", 0)
    result = bac.solve(instance, parameters=COLD)
    assert result.formulation == "iebf"
    assert_proves(result, instance, expected)
    first = next(bound for _, _, bound in result.trace if bound and bound > 0.9 * expected)
    assert first < expected + 1e-6
