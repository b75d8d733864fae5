"""All the memory that a search writes, allocated once."""

from typing import Any, NamedTuple

import numpy as np

from bac.heuristics.compiled import inlined
from bac.heuristics.problem import CHORDS, Problem
from bac.resources.timing import TIMING, Scratch

Record = Any
"""One element of a structured array. In a kernel it is a reference, with fields as attributes."""

NONE = -1

LABELS = 24
"""The most labels kept at one stop."""

STAYS_A_SLOT = 2 * CHORDS + 1
"""The most labels that one label gives in one slot of a station."""

_SLOTS_A_VISIT = 16
"""A visit has room for the stays of at least this many slots."""

ALL_DAY = 0
"""The slot that has no start and no end."""

CANDIDATES = 48
"""The most insertions of one request that are evaluated exactly."""


def _record(integers: str, floats: str) -> np.dtype:
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


_STOP = _record("node station load aboard", "early late slack step leg waited plugged unplugged")
"""A start depot or a request's stop, and the leg that leaves it.

`station` is the place visited on that leg, `leg` its cost and `step` its direct time. `early` and
`late` bound the start of service. `slack` is the delay on the leg that the riders' limits allow,
and `waited` the cost of the waiting in the stop's fragment. Where plugs are limited, the visit
holds one from `plugged` to `unplugged`.
"""

_ROUTE = _record(
    "length end touched kind seats",
    "cost deficit start_soc overhead battery end_soc fixed longest opens closes leaves due",
)
"""`length` counts stops, `end` is a place, and `deficit` the energy that the route lacks.

`overhead` is what stations and deficit add to its cost, and so a guess for a similar route. `kind`
numbers the vehicle's `Vehicle.kind`. `cost` includes its `fixed` cost, unless it is idle. The route
is evaluated from `leaves` to `due`: its shift, from `opens` to `closes`, or a `longest` part of it.
"""

_REQUEST = _record("vehicle position misses", "time")
"""`vehicle` is NONE in the bank, and `misses` counts the iterations spent there."""

_PIECE = _record(
    "tail position head end",
    "opens closes duration energy late need floor detour direct_late direct_need direct_cost",
)
"""An empty leg from `tail` to `head`, and the fragment or end depot that starts there.

The rest of the route, after the piece, must start by `late`, needs at least the energy `need` and
costs at least `floor`, or `detour` more if it charges. `direct_*` are exact for no more stations.
"""

_EVENT = _record("station change", "time")
"""The start or end of a booking, with the `change` in the plugs in use. They sort by station and
time, and an end comes before a start."""

_SLOT = _record("", "opens closes")
_LABEL = _record("parent station slot scarce", "cost time level top rate deficit")
_MEMO = _record("key end visits", "cost deficit")
_CANDIDATE = _record("vehicle pickup dropoff", "estimate")
_QUEUED = _record("request", "key")
_RUN = _record(
    "random iteration queued banked unserved touched charged level started "
    "events saved_events queueing",
    "price best typical",
)
"""`price` is the penalty on a unit of deficit, and `typical` the cost of driving one request.

`events` counts those in use, and `queueing` says whether labelling heeds them.
"""


class State(NamedTuple):
    """Routes are rows of `stops` and `routes`.

    With K vehicles, the first K rows are the current plan, the next K undo an iteration, the next K
    are the best plan, and the last two are for trials. `free[0]` counts the visits left at each
    place, and `free[1]` undoes that. The two rows of `events` do the same for plugs. A station's
    `slots` begin at its `first_slot`.
    """

    stops: np.ndarray
    routes: np.ndarray
    requests: np.ndarray
    free: np.ndarray
    events: np.ndarray
    slots: np.ndarray
    first_slot: np.ndarray
    touched: np.ndarray
    queue: np.ndarray
    candidates: np.ndarray
    pieces: np.ndarray
    timing: np.ndarray
    scratch: Scratch
    labels: np.ndarray
    stays: np.ndarray
    memo: np.ndarray
    run: np.ndarray


def empty_state(p: Problem, seed: int, longest_route: int = 0) -> State:
    """A state with no routes, and room for many times the average route."""
    # Every route has the same room, so a fleet of thousands shares the spare stops of a thousand.
    spare = 400 * min(p.fleet, 1000)
    width = 1 + max(longest_route, min(2 * p.n, (spare + 16 * p.n) // p.fleet))
    rows, visits = 3 * p.fleet + 2, 2 * p.n + p.fleet if p.queues else 0
    state = State(
        stops=np.zeros((rows, width), dtype=_STOP),
        routes=np.zeros(rows, dtype=_ROUTE),
        requests=np.zeros(p.n + 1, dtype=_REQUEST),
        free=np.zeros((2, len(p.places)), dtype=np.int64),
        events=np.zeros((2, 2 * visits), dtype=_EVENT),
        slots=np.zeros(visits + p.stations + 1, dtype=_SLOT),
        first_slot=np.zeros(p.stations + 1, dtype=np.int64),
        touched=np.zeros(p.fleet, dtype=np.int64),
        queue=np.zeros(p.n + 1, dtype=_QUEUED),
        candidates=np.zeros(CANDIDATES, dtype=_CANDIDATE),
        pieces=np.zeros(width // 2 + len(p.places) + 1, dtype=_PIECE),
        timing=np.zeros(width, dtype=TIMING),
        scratch=Scratch.with_room(width),
        labels=np.zeros((width // 2 + 2) * LABELS, dtype=_LABEL),
        stays=np.zeros(_SLOTS_A_VISIT * STAYS_A_SLOT + 1, dtype=_LABEL),
        memo=np.zeros(1 << min(16, 6 + p.n // 2), dtype=_MEMO),
        run=np.zeros(1, dtype=_RUN),
    )
    state.requests["vehicle"] = NONE
    state.slots[ALL_DAY] = -np.inf, np.inf
    state.run["random"] = seed % 2**63
    state.run["best"] = np.inf
    return state


@inlined
def mix(value: int) -> int:
    """Scramble 64 bits, as the generator SplitMix64 does."""
    bits = np.uint64(value)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def random_bits(run: Record) -> int:
    run.random = np.int64(np.uint64(run.random) + np.uint64(0x9E3779B97F4A7C15))
    return mix(run.random)


@inlined
def uniform(run: Record) -> float:
    """A random number in [0, 1)."""
    return (random_bits(run) & (2**53 - 1)) * 2.0**-53


@inlined
def below(run: Record, count: int) -> int:
    """A random integer in [0, count)."""
    return int(uniform(run) * count)
