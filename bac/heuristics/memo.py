"""A hash table of results, as the search meets the same routes again and again."""

import numpy as np

from bac.heuristics.compiled import inlined
from bac.heuristics.problem import Problem
from bac.heuristics.state import NONE, Record, State, mix

_VISIT_BITS = 15
_MEMO_VISITS = 4


@inlined
def memo_key(p: Problem, s: State, row: int, count: int) -> int:
    """A hash of all that labelling depends on."""
    key = mix(int(np.float64(s.run[0].price).view(np.int64)))
    key = mix(key ^ int(np.float64(s.routes[row].start_soc).view(np.int64)))
    if s.routes[row].kind or s.routes[row].due < np.inf:
        key = mix(key ^ s.routes[row].kind)
        key = mix(key ^ int(np.float64(s.routes[row].leaves).view(np.int64)))
    for position in range(s.routes[row].length):
        key = mix(key ^ s.stops[row, position].node)
    for place in range(len(p.places)):
        key = mix(key ^ min(s.free[0, place], count + 1 if place < p.stations else 1))
    return key


@inlined
def remember(
    p: Problem, s: State, row: int, count: int, memo: Record, key: int, bound: float
) -> None:
    """Store the labelling's result, or that it found none below `bound`, if its visits fit."""
    route, visits, stored = s.routes[row], 0, 0
    for gap in range(count + 1):
        position = s.pieces[gap].position
        if s.stops[row, position].station != NONE:
            code = 1 + gap * p.stations + s.stops[row, position].station
            if stored == _MEMO_VISITS or code >> _VISIT_BITS:
                return
            visits, stored = visits << _VISIT_BITS | code, stored + 1
    memo.key, memo.end, memo.visits, memo.deficit = key, route.end, visits, route.deficit
    memo.cost = bound if route.end == NONE else route.cost


@inlined
def recall(p: Problem, s: State, row: int, memo: Record) -> None:
    route, visits = s.routes[row], memo.visits
    route.end, route.cost, route.deficit = memo.end, memo.cost, memo.deficit
    while visits:
        code = (visits & (1 << _VISIT_BITS) - 1) - 1
        s.stops[row, s.pieces[code // p.stations].position].station = code % p.stations
        visits >>= _VISIT_BITS
