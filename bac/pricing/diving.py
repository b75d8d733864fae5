"""Plans from the route relaxation: fix its busiest arcs, price again, and back up when stuck."""

import numpy as np
from scipy import sparse

from bac.engine.state import SolveState
from bac.heuristics import lns
from bac.pricing.master import Master, RouteSet
from bac.pricing.network import RouteNetwork
from bac.pricing.reduced_costs import FixingAndEnumeration
from bac.pricing.relaxation import RouteRelaxation

_ARCS_A_STEP, _DEAD_ENDS = 3, 3

_ROOM, _ENUMERATE_EVERY = 20_000, 3
"""How many labels an enumeration on the way may take, and after how many steps one is tried."""

_HOPELESS = 12.0
"""A dead end lies this far above the bound of the dive's start, in costs of a typical request."""

_REPAIR_EFFORT = 200
"""The heuristic's iterations for each request."""


class Diver:
    """It suits the standard problem only. What it finds goes to `state`, and it proves nothing."""

    def __init__(self, relaxation: RouteRelaxation, state: SolveState) -> None:
        """It keeps to the relaxation's network, counts and deadline."""
        self._network = network = relaxation.network
        self._counts, self._state, self._deadline = relaxation.counts, state, relaxation.deadline
        self._ports = _ports(network)
        self._tried, self._dives = np.zeros(len(network)), 0

    def dive(self, allowed: np.ndarray, flows: np.ndarray, known: RouteSet, bound: float) -> bool:
        """Start from a solution with these arc `flows`, and say whether the best plan improved.

        Every other dive keeps close to the best plan. The rest seek new ones, and leave it to the
        heuristic to complete their last routes.
        """
        before, guide = self._state.cutoff, self._guide() if self._dives % 2 else None
        self._dives += 1
        last = self._descend(allowed, flows, known, bound, guide)
        if last is not None and guide is None:
            self._repair(last)
        return self._state.objective < before

    def _descend(
        self,
        allowed: np.ndarray,
        flows: np.ndarray,
        known: RouteSet,
        bound: float,
        guide: np.ndarray | None,
    ) -> Master | None:
        """Returns the last master that was no dead end."""
        network, last, dead_ends = self._network, None, 0
        relaxation = RouteRelaxation(network, self._deadline, counts=self._counts)
        reduction = FixingAndEnumeration(relaxation.search, self._state)
        trail: list[tuple[np.ndarray, int]] = []
        for steps in range(1, 2 * network.instance.n):
            if len(arcs := self._busiest(flows, guide)):
                trail.append((allowed, arcs[0]))
                allowed = self._with(allowed, arcs)
            elif trail and (dead_ends := dead_ends + 1) < _DEAD_ENDS:
                allowed, arc = trail.pop()
                allowed = allowed & (np.arange(len(network)) != arc)
            else:
                break
            cutoff = min(reduction.cutoff, bound + _HOPELESS * network.request_cost)
            relaxation.confine(allowed, known)
            relaxation.solve(cutoff)
            flows, certificate = np.zeros(len(network)), relaxation.certificate
            if certificate.bound >= cutoff:
                continue
            last, known = relaxation.master, relaxation.master.columns
            if whole := relaxation.whole_paths():
                reduction.offer(whole)
            elif steps % _ENUMERATE_EVERY or not self._state.closes(
                reduction.enumerate_plans(certificate, _ROOM)
            ):
                flows = last.arc_flows()
        return last

    def _guide(self) -> np.ndarray | None:
        """Which arcs the best plan uses."""
        if self._state.best is None:
            return None
        paths = self._network.paths(self._state.best.plan.nodes)
        return np.isin(np.arange(len(self._network)), paths)

    def _repair(self, master: Master) -> None:
        """Let the heuristic go on from the most used routes that fit together."""
        network, instance = self._network, self._network.instance
        left, routes = network.demand, []
        for column in np.argsort(-master.values, kind="stable")[: (master.values > 0).sum()]:
            if (master.columns.rows[column] <= left).all():
                left, path = left - master.columns.rows[column], master.columns.paths[column]
                routes += network.routes([path])
        found = lns.search(
            instance.source, seed=self._dives, deadline=self._deadline,
            iterations=_REPAIR_EFFORT * instance.n, start=_by_vehicle(network, routes),
        )  # fmt: skip
        if found is not None:
            self._state.consider(found.nodes, found)

    def _busiest(self, flows: np.ndarray, guide: np.ndarray | None) -> np.ndarray:
        """Fractional arcs that can be fixed together. Those of earlier dives count for less."""
        fractional = (flows > 1e-4) & (flows < 1 - 1e-4) & (np.diff(self._ports.indptr) > 0)
        scores = fractional * flows / (1 + self._tried / 4)
        compatible = flows > 0.5
        if guide is not None and scores[guide].any():
            scores, compatible = scores * guide, guide
        arcs = np.argsort(-scores, kind="stable")[:_ARCS_A_STEP]
        arcs = arcs[(scores[arcs] > 0) & (compatible[arcs] | (arcs == arcs[0]))]
        self._tried[arcs] += 1
        return arcs

    def _with(self, allowed: np.ndarray, arcs: np.ndarray) -> np.ndarray:
        """What is left of `allowed` for the plans that use `arcs`."""
        free = self._ports @ self._ports[arcs].sum(axis=0) == 0
        free[arcs] = True
        return allowed & free


def _ports(network: RouteNetwork) -> sparse.csr_array:
    """By arc, the stops that it leaves and those that it enters. A plan does each at most once.

    A rejection leaves and enters its pickup.
    """
    size, depot = network.instance.size, network.instance.count > 0
    arcs, tail, head = network.legs
    arcs, ports = np.tile(arcs, 2), np.append(tail, size + head)
    kept = ~depot[ports % size]
    entries = np.ones(kept.sum()), (arcs[kept], ports[kept])
    return sparse.csr_array(entries, shape=(len(network), 2 * size))


def _by_vehicle(network: RouteNetwork, routes: list[list[int]]) -> list[list[int]]:
    """Deal routes from merged depots to the vehicles. Those left over stay at home."""
    instance, dealt = network.instance, []
    fleet, end = instance.source.vehicles, instance.source.end_depots[0]
    at_home = instance.merged([[vehicle.depot, end] for vehicle in fleet])
    for vehicle, (depot, _) in zip(fleet, at_home, strict=True):
        own = next((route for route in routes if route[0] == depot), [depot])
        routes = [route for route in routes if route is not own]
        dealt.append([vehicle.depot, *own[1:]])
    return dealt
