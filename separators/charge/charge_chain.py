"""Chains of legs, joined through rides, that leave too little charge or too little time for it."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, Tightened, kernel, stopped
from bac.kit.legs import LegRules, LegTable
from bac.kit.states import State, advance

_RIDE, _END = -1, -2
_STEPS_A_SEED = 2000


@bac.separator(
    needs=["direct", "charging"],
    name="charge_chain",
    max_depth=0,
    max_cuts=50,
    optional_requests=True,
)
class ChargeChain:
    """Nobody charges with a passenger aboard, so legs add up across a ride, whatever lies in it.

    A chain goes from stop to stop, by a leg or from a pickup to its drop-off, and carries a state
    (see `bac.kit.states`) along. Each leg has a *link*: the legs between its stops that leave no
    better state, and those out of its tail that the state cannot drive. The first link instead has
    all legs into its head that leave no better state, and a last link only those that cannot be
    driven. With the flows x on the links L1..Lm, of which Lk starts at the stop vk:

        sum_{k = 1..m} x(L_k) <= sum_{k = 2..m} served[v_k]

    In the standard problem the right side is m - 1.

    Valid because the legs of a link leave or enter one stop, so each link is at most 1. If all are
    1, one route follows the chain. A ride takes at least the shortest time and energy and adds no
    charge, so the route's state is nowhere better than the chain's, and it cannot drive the last
    link. Each later link is at most `served` at its tail, and if the first link is 1, the first
    that is 0 has a served tail. Found by `bac discover`.
    """

    def __init__(self, instance: Tightened, network: object, max_length: int = 30) -> None:
        self._length = max(max_length, 1)
        self._table: LegTable | None = None

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        table = self._table = self._table or LegTable(point, ("direct", "charging"))
        rules, flow, n = table.rules, table.values(point), point.instance.n
        used = np.flatnonzero(flow > MARGIN)
        used = used[np.argsort(rules.tail[used], kind="stable")]
        start = np.searchsorted(rules.tail[used], np.arange(point.instance.size + 1))
        chains = np.full((len(used), self._length + 1), _END)
        request = point.instance.request_of[rules.head]
        _search(
            rules, n, flow, point.served.values[request], used, start, chains, point.deadline.flag
        )
        for chain in chains[chains[:, 0] != _END]:
            weights = _links(rules, n, chain)
            served = point.served.dot(1, request[chain[chain >= 0]])
            yield table.expression(point, np.arange(len(flow)), weights) <= served


@kernel
def _after(rules: LegRules, leg: int, state: State) -> State:
    ready = rules.ready[leg]
    state = (max(state[0], ready[0]), max(state[1], ready[1]), max(state[2], ready[2]))
    if rules.detour[leg]:
        state = advance(state, rules.steps[leg, 0])
    return advance(state, rules.steps[leg, 1])


@kernel
def _in_link(rules: LegRules, leg: int, before: State, head: int, after: State) -> bool:
    """Whether `leg` cannot be driven from `before`, or reaches `head` no better than `after`."""
    own = _after(rules, leg, before)
    no_better = own[0] >= after[0] and own[1] >= after[1] and own[2] >= after[2]
    return own[0] == np.inf or (rules.head[leg] == head and no_better)


@kernel
def _links(rules: LegRules, n: int, chain: np.ndarray) -> np.ndarray:
    """For each leg, the number of the chain's links that hold it."""
    weights = np.zeros(len(rules.tail))
    state, stop = (-np.inf, -np.inf, -np.inf), -1
    for step in chain:
        if step == _RIDE:
            state, stop = advance(state, rules.gaps[stop, stop + n]), stop + n
            continue
        head, after = (
            (-1, state) if step == _END else (rules.head[step], _after(rules, step, state))
        )
        for leg in range(len(weights)):
            if rules.head[leg] == head if stop < 0 else rules.tail[leg] == stop:
                weights[leg] += _in_link(rules, leg, state, head, after)
        if step == _END:
            break
        state, stop = after, head
    return weights


@kernel
def _search(
    rules: LegRules,
    n: int,
    flow: np.ndarray,
    served: np.ndarray,
    used: np.ndarray,
    start: np.ndarray,
    chains: np.ndarray,
    flag: np.ndarray,
) -> None:
    """For each leg in use, the most violated chain from it that a short search finds.

    The legs out of stop v are `used[start[v]:start[v + 1]]`. `served` is that at each leg's head.
    """
    longest, fresh = chains.shape[1] - 1, (-np.inf, -np.inf, -np.inf)
    chain, stops = np.zeros(longest, np.int64), np.zeros(longest, np.int64)
    turn = np.zeros(longest, np.int64)
    states, lacking = np.zeros((longest, 3)), np.zeros(longest)
    for seed in range(len(used)):
        depth, deepest = -1, MARGIN
        for _ in range(_STEPS_A_SEED):
            if stopped(flag):
                return
            step, state, rivals, lack = used[seed], fresh, used, 0.0
            if depth >= 0:
                stop, turn[depth] = stops[depth], turn[depth] + 1
                state, lack = (states[depth, 0], states[depth, 1], states[depth, 2]), lacking[depth]
                rivals = used[start[stop] : start[stop + 1]]
                if turn[depth] >= len(rivals) or depth + 1 == longest:
                    if depth == 0:
                        break
                    depth -= 1
                    continue
                step = rivals[turn[depth]] if turn[depth] >= 0 else _RIDE
            if step == _RIDE:
                head = stops[depth] + n
                after, most = advance(state, rules.gaps[stops[depth], head]), served[chain[depth]]
            else:
                head, after, most = rules.head[step], _after(rules, step, state), served[step]
                lack += most
                for leg in rivals:
                    if depth >= 0 or rules.head[leg] == head:
                        lack -= flow[leg] * _in_link(rules, leg, state, head, after)
            # The ride is as good as the leg from a pickup to its own drop-off, and lacks nothing.
            idle = depth >= 0 and step != _RIDE and stops[depth] <= n and head == stops[depth] + n
            if idle or after[0] == np.inf or not 1 <= head <= 2 * n or most - lack <= deepest:
                if depth < 0:
                    break
                continue
            depth += 1
            chain[depth], stops[depth], lacking[depth] = step, head, lack
            turn[depth] = -2 if head <= n else -1
            states[depth, 0], states[depth, 1], states[depth, 2] = after
            for leg in used[start[head] : start[head + 1]]:
                lack -= flow[leg] * (_after(rules, leg, after)[0] == np.inf)
            if -lack > deepest:
                deepest = -lack
                for at in range(longest):
                    chains[seed, at] = chain[at] if at <= depth else _END
