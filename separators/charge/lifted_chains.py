"""Chains of fragments and links that no route can follow, lifted at both ends."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, Tightened, inner, lean_kernel, stopped
from bac.kit.event_states import ArcData, Row, drive, no_worse, row_of
from bac.kit.flow_networks import DETOUR_FLOWS, FRAGMENT_FLOWS, FlowNetwork

_END = -1
_STEPS_A_SEED = 500


class ChainSearch:
    """For `lifted_chains`, and for the lazy constraint `chains`."""

    _network_at = staticmethod(FlowNetwork.of)

    def __init__(self, instance: Tightened, network: object, max_length: int = 60) -> None:
        self._length = max(max_length, 1)
        self._network: FlowNetwork | None = None

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        network = self._network = self._network or self._network_at(point)
        flow = network.flows(point)
        used = network.arcs.keeping(flow > MARGIN)
        seeds = used.out[~network.is_depot[network.head[used.out]]]
        chains = np.full((len(seeds), self._length + 1), _END)
        steps, states = np.zeros((2, self._length), np.int64), np.zeros((self._length, 5))
        for seed, chain in zip(seeds.tolist(), chains, strict=True):
            ends = network.tail, network.is_depot
            _search(used, *ends, flow, seed, chain, steps, states, point.deadline.flag)
        for chain in _shortest(chains[chains[:, 0] != _END]):
            weights = np.zeros(len(flow))
            _count_sets(network.arcs, network.tail, chain, weights)
            yield network.dot(point, weights) <= int((chain != _END).sum())


@bac.separator(
    needs=FRAGMENT_FLOWS, name="lifted_chains", max_depth=0, max_cuts=50, optional_requests=True
)
class LiftedChains(ChainSearch):
    """A route that follows a chain of fragments and links must go on by one that it can drive.

    A chain carries a state (see `bac.kit.event_states`) from stop to stop. Its first *set* has all
    steps into its first stop that leave no better state than its own. Each later set has the steps
    out of a stop that lead to the next with no better state, and those that the state cannot drive.
    The last has only those. With the sets S1 to Sm, and z the use of a step:

        sum_{k = 1..m} z(S_k) <= m - 1

    Valid because the steps of a set enter or leave one stop, so each set is at most 1. If all are
    1, one route follows the chain with no better state, and cannot drive the last step. After Rist
    and Forbes (2021).
    """


@bac.separator(
    needs=DETOUR_FLOWS, or_needs=FRAGMENT_FLOWS, name="curve_chains", max_cuts=50,
    optional_requests=True, feature="charging curves",
)  # fmt: skip
class CurveChains(ChainSearch):
    """`lifted_chains` on event arcs or fragments, where stays follow the charging curves.

    Valid as `lifted_chains` is, since no vehicle can beat the states of `bac.kit.stays` either.
    """

    _network_at = staticmethod(FlowNetwork.on_curves)


def _shortest(chains: np.ndarray) -> list[np.ndarray]:
    """Of those that end with the same step, the shortest, since it is the hardest to avoid."""
    length = (chains != _END).sum(axis=1)
    by_last = {chains[at, length[at] - 1]: chains[at] for at in np.argsort(-length, kind="stable")}
    return list(by_last.values())


@inner
def _enters(arcs: ArcData, tail: np.ndarray, arc: int, node: int, state: Row) -> bool:
    """Whether `arc` is in the first set of a chain that begins at `node` in this `state`."""
    if arcs.head[arc] != node:
        return False
    after = drive(arcs, arc, row_of(arcs.best, tail[arc]))
    return after[0] == np.inf or no_worse(state, after)


@inner
def _follows(arcs: ArcData, arc: int, before: Row, node: int, state: Row) -> bool:
    """Whether `arc` cannot be driven from `before`, or reaches `node` in no better a `state`."""
    after = drive(arcs, arc, before)
    return after[0] == np.inf or (arcs.head[arc] == node and no_worse(state, after))


@lean_kernel
def _count_sets(arcs: ArcData, tail: np.ndarray, chain: np.ndarray, weights: np.ndarray) -> None:
    """For each step, count the chain's sets that hold it."""
    node, state = arcs.head[chain[0]], drive(arcs, chain[0], row_of(arcs.best, tail[chain[0]]))
    for arc in range(len(weights)):
        weights[arc] += _enters(arcs, tail, arc, node, state)
    for step in chain[1:]:
        onward, after = (
            (_END, state) if step == _END else (arcs.head[step], drive(arcs, step, state))
        )
        for arc in arcs.out[arcs.start[node] : arcs.start[node + 1]]:
            weights[arc] += _follows(arcs, arc, state, onward, after)
        if step == _END:
            return
        node, state = onward, after


@lean_kernel
def _search(
    used: ArcData,
    tail: np.ndarray,
    is_depot: np.ndarray,
    flow: np.ndarray,
    seed: int,
    best: np.ndarray,
    steps: np.ndarray,
    states: np.ndarray,
    flag: np.ndarray,
) -> None:
    """Write to `best` the most violated chain from `seed` that a short depth-first search finds.

    For each depth, `steps` has room for the step and the place of the next to try, and `states` for
    the state and for how much the sets so far lack of being 1.
    """
    chain, turn = steps[0], steps[1]
    step, depth, deepest = seed, -1, MARGIN
    state, lack = drive(used, seed, row_of(used.best, tail[seed])), 1.0
    for arc in used.out:
        lack -= flow[arc] * _enters(used, tail, arc, used.head[seed], state)
    for _ in range(_STEPS_A_SEED):
        node = used.head[step]
        if state[0] < np.inf and not is_depot[node] and 1 - lack > deepest:
            depth += 1
            chain[depth], turn[depth], states[depth, 4] = step, used.start[node], lack
            states[depth, 0], states[depth, 1], states[depth, 2], states[depth, 3] = state
            for arc in used.out[used.start[node] : used.start[node + 1]]:
                lack -= flow[arc] * _follows(used, arc, state, _END, state)
            if -lack > deepest:
                deepest = -lack
                for at in range(len(chain)):
                    best[at] = chain[at] if at <= depth else _END
        while depth >= 0 and (
            depth + 1 == len(chain) or turn[depth] == used.start[used.head[chain[depth]] + 1]
        ):
            depth -= 1
        if depth < 0 or stopped(flag):
            return
        step, before, node = used.out[turn[depth]], row_of(states, depth), used.head[chain[depth]]
        turn[depth] += 1
        state, lack = drive(used, step, before), states[depth, 4] + 1
        for arc in used.out[used.start[node] : used.start[node + 1]]:
            lack -= flow[arc] * _follows(used, arc, before, used.head[step], state)
