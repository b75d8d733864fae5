"""The depth-first search that lists the fragments which begin at one pickup."""

from typing import Any, NamedTuple

import numpy as np

from bac.resources.timing import (
    TIMING,
    Scratch,
    has_schedule,
    least_excess,
    must_wait,
    ride,
    span,
    visit,
)  # fmt: skip
from bac.runtime.kernels import inner, lean_kernel, stopped, wide

FIGURES = "earliest", "latest", "duration", "travel", "excess", "energy", "cost"
EARLIEST, LATEST, DURATION, TRAVEL, EXCESS, ENERGY, COST = range(len(FIGURES))
SEATS = len(FIGURES)
"""The columns of a fragment's figures. The last, the seats that it takes, serves only dominance."""

_DROPPED = -2
_NOISE = 1e-6
"""The share of the tolerance that is a rounding error."""


class Rules(NamedTuple):
    """The tightened instance, as the search reads it. Arrays are indexed by node id."""

    n: int
    seats: int
    fewest_seats: int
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
    """Row i lists the stops that a loaded vehicle may drive to from i, and then -1."""
    keys: np.ndarray
    """Random numbers whose sum over a fragment's stops is its hash."""


class Path(NamedTuple):
    """The stops so far, by position; `seen` goes by node id."""

    stop: np.ndarray
    load: np.ndarray
    seen: np.ndarray
    cursor: np.ndarray
    """How many of each stop's successors have been tried."""
    energy: np.ndarray
    timing: np.ndarray
    scratch: Scratch

    @classmethod
    def with_room(cls, length: int) -> "Path":
        arrays: list[Any] = [*np.zeros((4, length), np.int64), np.zeros(length)]
        return cls._make([*arrays, np.zeros(length, TIMING), Scratch.with_room(length)])


class Found(NamedTuple):
    """Room for the fragments of one search. Those with equal hashes are chained through `older`."""

    stops: np.ndarray
    offsets: np.ndarray
    figures: np.ndarray
    older: np.ndarray
    newest: np.ndarray

    @classmethod
    def with_room(cls, fragments: int, stops_each: int = 12) -> "Found":
        return cls(
            np.zeros(stops_each * fragments, np.int16),
            np.zeros(fragments + 1, np.int64),
            np.zeros((fragments, SEATS + 1)),
            np.zeros(fragments, np.int64),
            np.zeros(fragments, np.int64),
        )

    def undominated(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The stops, lengths and figures of the first `count` fragments, less the dropped ones."""
        kept = self.older[:count] != _DROPPED
        lengths = np.diff(self.offsets[: count + 1])
        stops = self.stops[: self.offsets[count]][np.repeat(kept, lengths)]
        return stops, lengths[kept], self.figures[:count, :SEATS][kept]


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
    path.seen[:] = 0
    cursor, count, depth = path.cursor, wide(0), wide(0)
    cursor[0] = 0
    if not append_stop(rules, path, depth, first):
        return count, steps
    path.seen[first], riders = 1, 1
    while depth >= 0 and steps > 0:
        tail = path.stop[depth]
        head = rules.follows[tail, cursor[depth]] if riders else -1
        cursor[depth] += 1
        if head < 0:
            path.seen[tail] = 0
            riders -= 1 if 0 < tail <= rules.n else -1
            depth -= 1
            steps = 0 if stopped(flag) else steps
        elif not path.seen[head] and (0 < head <= rules.n or path.seen[head - rules.n]):
            steps -= 1
            if not append_stop(rules, path, depth + 1, head):
                continue
            depth += 1
            cursor[depth], path.seen[head] = 0, 1
            riders += 1 if 0 < head <= rules.n else -1
            if riders == 0:
                count = store(rules, path, depth + 1, dominance, found, count)
                if count < 0:
                    break
    return count, steps


@lean_kernel
def store_feasible(rules: Rules, sequences: np.ndarray, path: Path, found: Found) -> int:
    """Store the rows that are feasible fragments, and return how many. They are padded with 0."""
    count = wide(0)
    for row in range(len(sequences)):
        path.seen[:] = 0
        length, feasible = wide(0), True
        while feasible and length < sequences.shape[1] and sequences[row, length]:
            stop = sequences[row, length]
            feasible = not path.seen[stop] and append_stop(rules, path, length, stop)
            path.seen[stop], length = 1, length + 1
        if feasible:
            count = store(rules, path, length, False, found, count)
    return count


@inner
def store(rules: Rules, path: Path, length: int, dominance: bool, found: Found, count: int) -> int:
    """Add a whole fragment to the first `count`. Returns their new number, or -1 if it is full."""
    if count == len(found.older) or found.offsets[count] + length > len(found.stops):
        return -1
    _measure(rules, path, length, found.figures, count)
    return count + _keep(rules, path, length, dominance, found, count)


@inner
def append_stop(rules: Rules, path: Path, at: int, stop: int) -> bool:
    """Put `stop` at a position, and say whether everyone aboard can still arrive in time."""
    timing, tolerance = path.timing, rules.time_tolerance
    offset, energy, load, latest = 0.0, 0.0, rules.load[stop], rules.latest[stop]
    if at:
        tail = path.stop[at - 1]
        offset = timing[at - 1].offset + rules.time[tail, stop]
        energy = path.energy[at - 1] + rules.energy[tail, stop]
        load += path.load[at - 1]
    path.stop[at], path.energy[at], path.load[at] = stop, energy, load
    if load > rules.seats or energy > rules.most_energy[path.stop[0], stop]:
        return False
    for k in range(at):
        pickup = path.stop[k]
        if 0 < pickup <= rules.n and not path.seen[pickup + rules.n]:
            dropoff = pickup + rules.n
            rest, direct = rules.shortest_time[stop, dropoff], rules.time[pickup, dropoff]
            if not ride(timing[k], at, offset + rest, rules.ride_limit[pickup], direct, tolerance):
                return False
            latest = min(latest, rules.latest[dropoff] - rest)
    if not visit(timing, at, offset, rules.earliest[stop], latest, tolerance):
        return False
    return not must_wait(timing[at], tolerance) or has_schedule(timing, at + 1, tolerance)


@inner
def _measure(rules: Rules, path: Path, length: int, figures: np.ndarray, row: int) -> None:
    timing, travel, excess, seats = path.timing, 0.0, 0.0, float(rules.fewest_seats)
    for k in range(length - 1):
        seats = max(seats, path.load[k])
        travel += rules.cost[path.stop[k], path.stop[k + 1]]
        if timing[k].mate >= 0:
            excess += max(0.0, timing[k].detour)
    noise = _NOISE * rules.time_tolerance
    if not _fits_exactly(rules, path, length, noise):
        seats = np.nan  # the checker may refuse it, so it takes no part in dominance
    if must_wait(timing[length - 1], noise):
        excess = least_excess(timing, length, path.scratch)
    figures[row, EARLIEST], figures[row, LATEST], figures[row, DURATION] = span(timing[length - 1])
    figures[row, TRAVEL], figures[row, EXCESS] = travel, excess
    figures[row, ENERGY], figures[row, SEATS] = path.energy[length - 1], seats
    figures[row, COST] = rules.travel_weight * travel + rules.excess_weight * excess


@inner
def _fits_exactly(rules: Rules, path: Path, length: int, noise: float) -> bool:
    """Whether it needs no tolerance on time. It leaves the earliest schedule in `path.timing`."""
    timing = path.timing
    fits = has_schedule(timing, length, noise)
    for k in range(length):
        if timing[k].mate >= 0:
            taken = timing[timing[k].mate].offset - timing[k].offset
            fits &= taken <= rules.ride_limit[path.stop[k]] + noise
    return fits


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
    """Whether f is no dearer than g and, for any vehicle and arrival that suit g, ends no later."""
    noise = _NOISE * tolerance
    shorter = figures[g, DURATION] - figures[f, DURATION]
    return (
        figures[f, COST] <= figures[g, COST] * (1 + 1e-12)
        and figures[f, ENERGY] <= figures[g, ENERGY] * (1 + 1e-12)
        and figures[f, LATEST] >= figures[g, LATEST] - noise
        and figures[f, EARLIEST] - shorter <= figures[g, EARLIEST] + noise
        and shorter >= -noise
        and figures[f, SEATS] <= figures[g, SEATS]
    )
