"""Explain why an instance has no plan, with nothing but what was proven."""

import contextlib
import math
from collections.abc import Iterator

import attrs
import numpy as np

from bac.errors import InputError
from bac.lab.explain.alone import Alone
from bac.lab.explain.cures import cures
from bac.lab.explain.findings import Conflict, Explanation, Miss
from bac.lab.explain.parts import can_hop, has_plan, part, with_shortcuts, without_battery
from bac.problem.instance import Instance
from bac.problem.naming import request_name
from bac.runtime.deadline import Deadline, Stopped

# The shares of the time left that each step may take.
_ALONE, _WHOLE, _CONFLICT, _ONE_PART = 0.5, 0.2, 0.6, 0.2


def explain(instance: Instance, *, time_limit: float | None = 30.0) -> Explanation:
    """Name the requests that no vehicle can serve, or else a small set that conflicts.

    Unless a single request or vehicle is the cause, it also tries more vehicles, battery, station
    visits, plugs and duration, and no curves, shifts or own end depots. An optional request is
    never at fault. It knows the standard rules only, not a user's lazy constraints.
    """
    if time_limit is not None and not 0 <= time_limit <= math.inf:
        raise InputError(f"the time limit must be 0 seconds or more, not {time_limit}")
    deadline = Deadline(time_limit)
    misses = _misses(instance, _share(deadline, _ALONE))
    if any(miss.certain for miss in misses):
        # No amount says how much more battery would spare a trip its second station, or the
        # slow part of a curve.
        unclear = any(miss.rule in ("two_stations", "charge_curve") for miss in misses)
        tried = tuple(cures(instance, deadline)) if unclear else ()
        return Explanation("infeasible", misses, None, tried)
    whole = has_plan(instance, _WHOLE * deadline.remaining)
    if whole:
        return Explanation("feasible")
    conflict = None
    if not misses:
        conflict = _Inquiry(instance, _share(deadline, _CONFLICT)).conflict(whole is False)
    if conflict is not None:
        with contextlib.suppress(Stopped):
            misses = tuple(Alone(instance, _share(deadline, _ONE_PART)).busy_misses())
    proven = whole is False or (conflict is not None and conflict.certain)
    tried = tuple(cures(instance, deadline))
    return Explanation("infeasible" if proven else "unknown", misses, conflict, tried)


def _share(deadline: Deadline, share: float) -> Deadline:
    return deadline.within(share * deadline.remaining)


def _misses(instance: Instance, deadline: Deadline) -> tuple[Miss, ...]:
    found: list[Miss] = []
    with contextlib.suppress(Stopped):
        alone = Alone(instance, deadline)
        found.extend(alone.idle_misses())
        # A vehicle that is stuck anyway would put the blame for its battery on every request.
        stuck = len(found) == len(instance.vehicles)
        if alone.too_few_requests:
            found.extend(alone.busy_misses())
        for test in (alone.bound_miss,) if stuck else (alone.bound_miss, alone.route_miss):
            known = {miss.request for miss in found}
            for request in instance.required:
                result = None if request in known else test(request)
                if result and (not stuck or result.rule in ("seats", "ride_limit")):
                    found.append(result)
    return tuple(sorted(found, key=lambda miss: miss.request or 0))


@attrs.define
class _Inquiry:
    """Finds a part with no plan among requests that are close in time, then shrinks it."""

    instance: Instance
    deadline: Deadline
    _outcomes: dict[frozenset[int], bool | None] = attrs.field(factory=dict)

    def conflict(self, whole_is_infeasible: bool) -> Conflict | None:
        required = self.instance.required
        requests = next((run for run in self._runs() if self._has_plan(run) is False), None)
        if requests is None and not whole_is_infeasible:
            return None
        requests, shrunk = self._shrunk(requests or required)
        if len(requests) == len(required) and not shrunk:
            return None
        certain = len(requests) == self.instance.n or self._holds_with_others(requests)
        names = tuple(request_name(self.instance, request) for request in sorted(requests))
        return Conflict(tuple(sorted(requests)), names, certain, shrunk)

    def _runs(self) -> Iterator[list[int]]:
        """Ever longer runs of requests in the order of time, each overlapping the next by half."""
        instance, pickups = self.instance, np.array(self.instance.required, dtype=np.int64)
        due = np.minimum(instance.latest[pickups], instance.latest[pickups + instance.n])
        order = pickups[np.argsort(due, kind="stable")].tolist()
        length = 2 * len(instance.vehicles)
        while length < len(order):
            for first in range(0, len(order) - length // 2, length // 2):
                yield order[first : first + length]
            length *= 2

    def _shrunk(self, requests: list[int]) -> tuple[list[int], bool]:
        """Drop blocks, then single requests, while the rest provably has no plan."""
        block = max(1, len(requests) // 2)
        while True:
            rests = [
                requests[:at] + requests[at + block :] for at in range(0, len(requests), block)
            ]
            smaller = next((rest for rest in rests if self._has_plan(rest) is False), None)
            if smaller is not None:
                requests = smaller
            elif block > 1:
                block //= 2
            else:
                return requests, all(map(self._has_plan, rests))

    def _has_plan(self, requests: list[int]) -> bool | None:
        if (key := frozenset(requests)) not in self._outcomes and not self.deadline.expired:
            with contextlib.suppress(Stopped):
                smaller = part(self.instance, sorted(requests), self.deadline)
                self._outcomes[key] = has_plan(smaller, _ONE_PART * self.deadline.remaining)
        return self._outcomes.get(key)

    def _holds_with_others(self, requests: list[int]) -> bool:
        """A part keeps the others' shortcuts, but not their use as a step between two visits.

        Two visits to one station cannot merge if another vehicle has the plug between them.
        """
        hops = can_hop(self.instance)
        if not hops and not self.instance.contested_stations:
            return True
        with contextlib.suppress(Stopped):
            relaxed = attrs.evolve(part(self.instance, requests, self.deadline), plugs={})
            if hops:
                relaxed = without_battery(with_shortcuts(relaxed, relaxed.stations, self.deadline))
            return has_plan(relaxed, self.deadline.remaining / 2) is False
        return False
