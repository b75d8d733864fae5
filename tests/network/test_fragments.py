import csv
from itertools import combinations, pairwise

import attrs
import numpy as np
import pytest

from bac.errors import TooLargeError
from bac.io.reading import read
from bac.network import fragments as module
from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.problem.enumerator import feasible_plans
from bac.problem.generator import generate
from bac.problem.scheduling import schedule_route
from bac.runtime.deadline import Deadline, Stopped
from support import shared, swept


def split(route, n):
    pieces, aboard = [], 0
    for stop in (stop for stop in route if 1 <= stop <= 2 * n):
        if aboard == 0:
            pieces.append([])
        pieces[-1].append(stop)
        aboard += 1 if stop <= n else -1
    return pieces


def wide_open(requests):
    instance = generate(requests, 2, 0)
    stops = slice(1, 2 * requests + 1)
    earliest, latest = instance.earliest.copy(), instance.latest.copy()
    earliest[stops], latest[stops] = 0, latest.max()
    return Tightened(attrs.evolve(instance, earliest=earliest, latest=latest))


@pytest.mark.parametrize("seed", range(42))
def test_every_feasible_route_is_made_of_fragments_with_its_excess(seed):
    instance = swept(seed)
    tightened, n = Tightened(instance), instance.n
    fragments = enumerate_fragments(tightened, Deadline(), dominance=False)
    routes = {(v, tuple(r)) for plan in feasible_plans(instance) for v, r in enumerate(plan)}
    for vehicle, route in sorted(routes)[::3]:
        used = [fragments.find(piece) for piece in split(route, n)]
        assert None not in used
        time = {stop.node: stop.time for stop in schedule_route(instance, vehicle, route)}
        rides = [time[n + i] - time[i] - instance.time(i, n + i) for i in route if 1 <= i <= n]
        excess = np.maximum(rides, 0).sum()
        assert fragments.excess[used].sum() == pytest.approx(excess, abs=1e-5 * instance.scale.time)


@pytest.mark.parametrize("seed", range(42))
def test_each_dropped_fragment_has_a_kept_one_that_is_no_worse(seed):
    tightened = Tightened(swept(seed))
    every = enumerate_fragments(tightened, Deadline(), dominance=False)
    kept = enumerate_fragments(tightened, Deadline())

    def figures(of, f, arrivals):
        ends = np.maximum(arrivals, of.earliest[f]) + of.duration[f]
        return np.array([of.cost[f], of.energy[f], -of.latest[f], *ends])

    for f in range(len(every)):
        arrivals = np.linspace(every.earliest[f] - 5, every.latest[f], 7)
        assert any(
            (figures(kept, g, arrivals) <= figures(every, f, arrivals) + 1e-7).all()
            for g in np.flatnonzero((kept.first == every.first[f]) & (kept.last == every.last[f]))
            if set(kept.requests(g)) == set(every.requests(f))
        )


def test_legs_and_requests_agree_with_the_stops():
    fragments = enumerate_fragments(Tightened(generate(12, 2, 1)), Deadline())
    everyone = range(len(fragments))
    assert any(set(fragments.requests(f)) & set(fragments.requests(g))
               for f, g in combinations(everyone, 2))  # fmt: skip
    legs = [(f, *leg) for f in everyone for leg in pairwise(fragments.stops(f))]
    assert list(zip(*fragments.legs, strict=True)) == legs
    served = [(f, i) for f in everyone for i in fragments.requests(f)]
    assert list(zip(*fragments.served, strict=True)) == served


def test_counts_are_within_one_percent_of_the_paper():
    with shared("published/sizes.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if not row["unit"]]
    assert len(rows) == 28
    for row in rows:
        name = row["instance"]
        tightened = Tightened(read(shared(f"benchmarks/type-{name[0]}/{name}-0.7.txt")))
        count = len(enumerate_fragments(tightened, Deadline()))
        assert count == pytest.approx(int(row["fragments"]), rel=0.01), name


@pytest.mark.parametrize("cap", ["MAX_FRAGMENTS", "MAX_STEPS"])
def test_wide_windows_are_refused_at_the_cap(cap, monkeypatch):
    monkeypatch.setattr(module, cap, 5000)
    with pytest.raises(TooLargeError, match="more than 5,000"):
        enumerate_fragments(wide_open(30), Deadline())


def test_the_deadline_stops_the_search():
    tightened = wide_open(30)
    with Deadline(0.05) as deadline, pytest.raises(Stopped):
        enumerate_fragments(tightened, deadline)
