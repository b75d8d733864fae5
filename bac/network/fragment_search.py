"""The depth-first search that lists the fragments which begin at one pickup."""

from typing import Any, NamedTuple

import numpy as np

from bac.network.fragment_timing import Scratch, Timing, can_wait, least_excess
from bac.runtime.kernels import inner, lean_kernel, stopped, wide

EARLIEST, LATEST, DURATION, TRAVEL, EXCESS, ENERGY, COST = range(7)
"""The columns of a fragment's figures."""

_DROPPED = -2


class Rules(NamedTuple):
    """The tightened instance, as the search reads it. Arrays are indexed by node id."""

    n: int
    seats: int
    travel_weight: float
    excess_weight: float
    time_tolerance: float
    load: np.ndarray
    earliest: np.ndarray
    latest: np.ndarray
    ride_limit: np.ndarray
    cost: np.ndarray
    time: np.ndarray
    energy: np.ndarray
    shortest_time: np.ndarray
    most_energy: np.ndarray
    """At [first, stop], the most that a fragment may have used between the two."""
    follows: np.ndarray
    """Row i lists the stops that a loaded vehicle may drive to from i, and then a zero."""
    keys: np.ndarray
    """Random numbers whose sum over a fragment's stops is its hash."""


class Path(NamedTuple):
    """The stops so far, by position; `aboard` and `seen` go by node id.

    `earliest` and `latest` bound the start at which the stops up to there need no waiting.
    """

    stop: np.ndarray
    load: np.ndarray
    aboard: np.ndarray
    seen: np.ndarray
    cursor: np.ndarray
    """How many of each stop's successors have been tried."""
    offset: np.ndarray
    energy: np.ndarray
    earliest: np.ndarray
    latest: np.ndarray
    timing: Timing
    scratch: Scratch

    @classmethod
    def with_room(cls, length: int) -> "Path":
        arrays: list[Any] = [*np.zeros((5, length), np.int64), *np.zeros((4, length))]
        return cls._make([*arrays, Timing.with_room(length), Scratch.with_room(length)])


class Found(NamedTuple):
    """Room for the fragments of one search. Those with equal hashes are chained through `older`."""

    stops: np.ndarray
    offsets: np.ndarray
    figures: np.ndarray
    older: np.ndarray
    newest: np.ndarray

    @classmethod
    def with_room(cls, fragments: int) -> "Found":
        return cls(
            np.zeros(12 * fragments, np.int16),
            np.zeros(fragments + 1, np.int64),
            np.zeros((fragments, 7)),
            np.zeros(fragments, np.int64),
            np.zeros(fragments, np.int64),
        )

    def undominated(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The stops, lengths and figures of the first `count` fragments, less the dropped ones."""
        kept = self.older[:count] != _DROPPED
        lengths = np.diff(self.offsets[: count + 1])
        stops = self.stops[: self.offsets[count]][np.repeat(kept, lengths)]
        return stops, lengths[kept], self.figures[:count][kept]


@lean_kernel
def search_from(
    rules: Rules,
    first: int,
    dominance: bool,
    path: Path,
    found: Found,
    steps: int,
    flag: np.ndarray,
) -> tuple[int, int]:
    """Fill `found`. Returns its count (-1 when it is full) and how many of `steps` are left."""
    found.newest[:] = -1
    path.aboard[:] = 0
    path.seen[:] = 0
    cursor, count, depth = path.cursor, wide(0), wide(0)
    cursor[0] = 0
    if not _append(rules, path, depth, first):
        return count, steps
    _mark(rules, path, first, 1)
    riders = 1
    while depth >= 0 and steps > 0:
        tail = path.stop[depth]
        head = rules.follows[tail, cursor[depth]] if riders else 0
        cursor[depth] += 1
        if head == 0:
            riders -= _mark(rules, path, tail, 0)
            depth -= 1
            steps = 0 if stopped(flag) else steps
        elif not path.seen[head] and (head <= rules.n or path.aboard[head - rules.n]):
            steps -= 1
            if not _append(rules, path, depth + 1, head):
                continue
            depth += 1
            cursor[depth] = 0
            riders += _mark(rules, path, head, 1)
            if riders == 0:
                if count == len(found.older) or found.offsets[count] + depth >= len(found.stops):
                    return -1, steps
                _measure(rules, path, depth + 1, found.figures, count)
                count += _keep(rules, path, depth + 1, dominance, found, count)
    return count, steps


@inner
def _mark(rules: Rules, path: Path, stop: int, visited: int) -> int:
    """Record or undo a visit. Returns what the visit adds to the number of requests aboard."""
    path.seen[stop] = visited
    if stop <= rules.n:
        path.aboard[stop] = visited
        return 1
    path.aboard[stop - rules.n] = 1 - visited
    return -1


@inner
def _append(rules: Rules, path: Path, at: int, stop: int) -> bool:
    """Put `stop` at a position, and say whether everyone aboard can still arrive in time."""
    timing = path.timing
    offset, energy, load = 0.0, 0.0, rules.load[stop]
    earliest, latest, tolerance = -np.inf, np.inf, rules.time_tolerance
    if at:
        tail = path.stop[at - 1]
        offset = path.offset[at - 1] + rules.time[tail, stop]
        energy = path.energy[at - 1] + rules.energy[tail, stop]
        load += path.load[at - 1]
        earliest, latest = path.earliest[at - 1], path.latest[at - 1]
    path.stop[at], path.offset[at], path.energy[at], path.load[at] = stop, offset, energy, load
    if load > rules.seats or energy > rules.most_energy[path.stop[0], stop]:
        return False
    least, most = rules.earliest[stop] - offset, rules.latest[stop] - offset
    timing.mate[at] = -1
    for k in range(at):
        pickup = path.stop[k]
        if pickup <= rules.n and path.aboard[pickup]:
            dropoff = pickup + rules.n
            arrival = offset + (0.0 if stop == dropoff else rules.shortest_time[stop, dropoff])
            ride = arrival - path.offset[k]
            if ride > rules.ride_limit[pickup] + tolerance:
                return False
            most = min(most, rules.latest[dropoff] - arrival)
            timing.mate[k], timing.slack[k] = at, max(0.0, rules.ride_limit[pickup] - ride)
            timing.detour[k] = ride - rules.time[pickup, dropoff]
    earliest, latest = max(earliest, least), min(latest, most)
    timing.least[at], timing.most[at] = least, most
    path.earliest[at], path.latest[at] = earliest, latest
    if earliest <= latest + tolerance:
        return True
    return earliest <= most + tolerance and can_wait(timing, at + 1, tolerance)


@inner
def _measure(rules: Rules, path: Path, length: int, figures: np.ndarray, row: int) -> None:
    """Any schedule can be squeezed to the start window and duration found here, at no cost."""
    earliest, latest = path.earliest[length - 1], path.latest[length - 1]
    timing, travel, excess = path.timing, 0.0, 0.0
    for k in range(length - 1):
        travel += rules.cost[path.stop[k], path.stop[k + 1]]
        if timing.mate[k] >= 0:
            excess += max(0.0, timing.detour[k])
    if earliest > latest + rules.time_tolerance:
        excess = least_excess(timing, length, path.scratch)
    figures[row, EARLIEST], figures[row, LATEST] = min(earliest, latest), latest
    figures[row, DURATION] = path.offset[length - 1] + max(0.0, earliest - latest)
    figures[row, TRAVEL], figures[row, EXCESS] = travel, max(0.0, excess)
    figures[row, ENERGY] = path.energy[length - 1]
    figures[row, COST] = rules.travel_weight * travel + rules.excess_weight * figures[row, EXCESS]


@inner
def _keep(rules: Rules, path: Path, length: int, dominance: bool, found: Found, count: int) -> bool:
    """Store the measured path unless a rival dominates it, and drop the rivals that it beats."""
    key = rules.keys[path.stop[length - 1]]
    for k in range(length):
        key += rules.keys[path.stop[k]]
    key %= len(found.newest)
    newer, rival = -1, found.newest[key] if dominance else -1
    while rival >= 0:
        older = found.older[rival]
        begin, end = found.offsets[rival], found.offsets[rival + 1]
        alike = end - begin == length and found.stops[end - 1] == path.stop[length - 1]
        for k in range(begin, end):
            alike = alike and path.seen[found.stops[k]] == 1
        if alike and _dominates(found.figures, rival, count, rules.time_tolerance):
            return False
        if not (alike and _dominates(found.figures, count, rival, rules.time_tolerance)):
            newer = rival
        else:
            found.older[rival] = _DROPPED
            if newer < 0:
                found.newest[key] = older
            else:
                found.older[newer] = older
        rival = older
    found.older[count], found.newest[key] = found.newest[key], count
    for k in range(length):
        found.stops[found.offsets[count] + k] = path.stop[k]
    found.offsets[count + 1] = found.offsets[count] + length
    return True


@inner
def _dominates(figures: np.ndarray, f: int, g: int, tolerance: float) -> bool:
    """Whether f is no dearer than g and, from any arrival that suits g, ends no later."""
    noise = 1e-4 * tolerance
    shorter = figures[g, DURATION] - figures[f, DURATION]
    return (
        figures[f, COST] <= figures[g, COST] * (1 + 1e-12)
        and figures[f, ENERGY] <= figures[g, ENERGY] * (1 + 1e-12)
        and figures[f, LATEST] >= figures[g, LATEST] - noise
        and figures[f, EARLIEST] - shorter <= figures[g, EARLIEST] + noise
        and shorter >= -noise
    )
