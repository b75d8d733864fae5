"""`rounded` and its lazy constraint against enumeration and published optima."""

import csv
from itertools import pairwise

import attrs
import numpy as np
import pytest

import bac
from bac.formulations.rounded import default_width
from bac.network.tightened import Tightened
from bac.plugins.point import Point
from bac.problem.enumerator import feasible_plans
from bac.problem.scheduling import nearest_schedule, schedule
from bac.problem.tiny import KINDS, tiny_instance
from bac.separators.charge.chains import Chains, _minimal_chains
from bac.solving.entry import open_session
from bac.solving.settings import Settings
from support import assert_proves, enumerated, seeds, shared

UNAIDED = {"engine.fixing": False, "engine.warm_start": False}
SMALL = [
    "a2-16", "a2-20", "a2-24", "a3-18", "a3-24", "a3-30", "a4-16", "a4-24", "a4-32",
    "u2-16", "u2-20", "u2-24", "u3-18", "u3-24", "u3-30", "u4-16", "u4-24", "u4-32",
]  # fmt: skip


@pytest.mark.parametrize("seed", seeds(21, 252))
def test_any_width_proves_the_enumerated_optimum(seed):
    instance, expected = enumerated(seed)
    for width in (1, 5, 20):
        parameters = {**UNAIDED, "rounded.width": width}
        cuts = ("none", "default")[(seed + width) % 2]
        result = bac.solve(instance, formulation="rounded", cuts=cuts, parameters=parameters)
        assert_proves(result, instance, expected)
    options = {"plain": True} if seed % 2 else {"parameters": {"engine.fixing": True}}
    assert_proves(bac.solve(instance, formulation="rounded", **options), instance, expected)


def test_without_the_lazy_check_the_checker_rejects_its_plan(bare_optimum):
    rejected = 0
    for seed in range(len(KINDS)):
        instance, expected = enumerated(seed)
        found = bare_optimum(instance, "rounded", rounded__width=20)
        if expected is not None:
            assert found[0] <= expected + 1e-6
        if found is not None and found[0] < (expected or np.inf) - 1e-3:
            assert not bac.check(instance, nearest_schedule(instance, found[1])).feasible
            parameters = {**UNAIDED, "rounded.width": 20}
            result = bac.solve(instance, formulation="rounded", cuts="none", parameters=parameters)
            assert result.cuts["chains"].applied > 0
            rejected += 1
    assert rejected > 0


def random_plan(instance, fragments, rng):
    """Fragments that serve each request once, dealt to the vehicles with stations in between."""
    routes, left, chosen = [[car.depot] for car in instance.vehicles], set(instance.pickups), []
    for f in rng.permutation(len(fragments)):
        if left.issuperset(fragments.requests(f)):
            left.difference_update(fragments.requests(f))
            chosen.append(f)
    for f in sorted(chosen, key=lambda f: fragments.earliest[f] + rng.uniform(0, 10)):
        routes[rng.integers(len(routes))].append(fragments.stops(f))
    plan = []
    for (depot, *rides), end in zip(routes, instance.end_depots, strict=False):
        plan.append([depot])
        for stops in (*rides, [end]):
            if instance.stations and rng.random() < 0.5:
                plan[-1].append(int(rng.choice(instance.stations)))
            plan[-1] += stops
    return None if left else plan


@pytest.mark.parametrize(
    "kind", ["tight_battery", "station_rates", "station_windows", "station_service", "no_triangle"]
)
def test_chains_cuts_exactly_the_plans_with_no_schedule(kind):
    outcomes, shortest, lifted = set(), np.inf, 0
    for seed in range(KINDS.index(kind), 3 * len(KINDS), len(KINDS)):
        instance, rng = tiny_instance(seed), np.random.default_rng(seed)
        session = open_session(instance, Settings(formulation="rounded", strategy="plain"))
        tight, fragments, space = session.context.instance, session.model.network, session.space
        feasible = np.array([
            session.reader.values(schedule(instance, plan))
            for plan in feasible_plans(instance)[:100]
        ]).reshape(-1, space.size)  # fmt: skip
        for _ in range(25):
            if (plan := random_plan(instance, fragments, rng)) is None:
                continue
            values = session.reader.values(nearest_schedule(instance, plan))
            if values is None:  # the network lacks one of its links
                assert schedule(instance, plan) is None
                continue
            cuts = Chains(
                point := Point(tight, fragments, space, values, routes=tight.merged(plan))
            )
            assert bool(cuts) == (schedule(instance, plan) is None)
            outcomes.add(bool(cuts))
            for cut in cuts:
                assert cut.violation == 1
                weights = np.array(list(cut.coefficients.values()))
                assert (feasible[:, list(cut.coefficients)] @ weights <= cut.upper).all()
                shortest = min(shortest, len(cut.coefficients))
            minimal = list(_minimal_chains(point))
            lifted += any(len(cut.coefficients) > cut.upper + 1 for cut in cuts)
            for first, second in pairwise(minimal):
                assert not set(first.coefficients) <= set(second.coefficients)
    assert outcomes == {True, False}
    assert shortest <= 4
    assert lifted > 0 or kind == "station_windows"


def test_the_default_width_follows_the_unit_of_time():
    minutes = tiny_instance(0)
    timed = ("service", "earliest", "latest", "ride_limit", "coordinates")
    seconds = attrs.evolve(minutes, **{name: 60 * getattr(minutes, name) for name in timed})
    assert default_width(Tightened(seconds)) == pytest.approx(
        60 * default_width(Tightened(minutes))
    )


@pytest.mark.parametrize("width", [0, -1, "inf", "nan", "wide"])
def test_a_bad_width_is_refused(width):
    with pytest.raises(bac.InputError, match=r"rounded\.width"):
        bac.solve(tiny_instance(0), formulation="rounded", parameters={"rounded.width": width})


@pytest.mark.parametrize(
    ("name", "gamma"),
    [
        *((name, 0.7) for name in ("a2-16", "a3-18", "u2-16")),
        *(pytest.param(name, g, marks=pytest.mark.slow) for name in SMALL for g in (0.1, 0.4)),
    ],
)
def test_the_published_optimum_is_proven(name, gamma):
    with shared("published/results.csv").open() as file:
        case = {"instance": name, "gamma": str(gamma), "max_visits": "inf", "unit": ""}
        wanted = {**case, "method": "IEBF"}.items()
        (row,) = (row for row in csv.DictReader(file) if wanted <= row.items())
    instance = bac.read(shared(f"benchmarks/type-{name[0]}/{name}-0.7.txt"), gamma=gamma)
    result = bac.solve(instance, formulation="rounded", parameters={"engine.fixing": True})
    assert result.status == "optimal"
    assert float(row["bound"]) - 0.011 <= result.objective <= float(row["objective"]) + 0.011
