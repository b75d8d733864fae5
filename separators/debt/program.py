"""The linear program that chooses the debts, solved roughly.

It minimises weight @ r, where debt[state] - debt[next state] <= r[arc] for each move. Any debts
give a valid cut, so a first-order method will do. It takes a tenth of the time of a simplex solver.
"""

import numpy as np

from bac.kit import kernel, stopped
from bac.kit.event_states import ArcData
from bac.separators.debt.state_graph import StateGraph

# What the search pays for giving debt to all the states of an event. It keeps the cuts sparse.
_SPARSITY = 1e-4
# The ratio of the primal step to the dual one, and the steps before the first restart.
_BALANCE, _FIRST_PERIOD = 1.5, 50
# The search ends with this share of the most that is possible, or once a violation that is worth
# having has grown by less than a share since the last restart, or if none can be had.
_GOOD_SHARE, _WORTH_HAVING, _SLOW_GROWTH, _NEGLIGIBLE = 0.7, 0.05, 0.3, 1e-3
# By how much an event's greatest debt may rise when the debts are fitted to r.
_HEADROOM = 0.05
# Debts are multiples of this. Finer differences become coefficients on which the simplex stalls.
_GRID = 2.0**-12


def best_debts(
    arcs: ArcData,
    graph: StateGraph,
    weight: np.ndarray,
    depot: np.ndarray,
    steps: int,
    forgiven: float,
    flag: np.ndarray,
) -> np.ndarray:
    """A debt for each state: 0 at the `depot` events, and for the best state of any other.

    Only what `weight @ r` falls below minus `forgiven` counts as a violation.
    """
    forced = _passed_through(arcs, depot)[graph.event]
    variable, stuck = _variables(graph, forced)
    source, arc, target = graph.moves[~forced[graph.moves[:, 0]]].T
    count = max(variable.max(initial=0), stuck) + 1
    distinct = np.unique(arc * count + variable[source], return_index=True)[1]
    chosen, begin = np.unique(arc[distinct], return_index=True)
    lower, upper = np.repeat([[0, -1], [1, 1]], [count, len(chosen)], axis=1)
    upper[variable[graph.best & ~forced]], lower[stuck] = 0, 1
    share = np.bincount(variable, 1 / np.bincount(graph.event)[graph.event], count)
    rows = variable[source[distinct]], variable[target[distinct]], np.append(begin, len(distinct))
    columns = np.append(_SPARSITY * share, weight[chosen]), lower, upper
    # Narrow numbers, as the time goes into reading them.
    sources, targets, begins = (part.astype(np.uint32) for part in rows)
    cost, floor, cap = (part.astype(np.float32) for part in columns)
    solution = _primal_dual(
        sources, targets, begins, cost, floor, cap, steps, float(forgiven), flag
    )
    solution = solution.astype(float)

    fall, most = np.zeros(len(weight)), np.zeros(len(depot))
    fall[chosen] = solution[count:]
    np.maximum.at(most, graph.event, solution[variable])
    debt = np.where(np.diff(arcs.start) > 0, most + _HEADROOM, 0.0)[graph.event]
    _fit(debt, graph.moves, fall)
    least = np.zeros(len(depot))
    least[graph.event[graph.best]] = debt[graph.best]
    debt = _GRID * np.rint((debt - least[graph.event]) / _GRID).clip(0, None)
    return np.where(depot[graph.event], 0.0, debt)


def _passed_through(arcs: ArcData, depot: np.ndarray) -> np.ndarray:
    """The events with one arc out. Not those of a detached cycle, which would lose all its rows."""
    single, onward = (np.diff(arcs.start) == 1) & ~depot, np.arange(len(depot))
    onward[single] = arcs.head[arcs.out[arcs.start[:-1][single]]]
    for _ in range(len(depot).bit_length()):
        onward = onward[onward]
    return single & ~single[onward]


def _variables(graph: StateGraph, forced: np.ndarray) -> tuple[np.ndarray, int]:
    """The variable of each state, and that of the states which are stuck, whose debt is 1.

    Where only one arc leaves an event, nothing is lost if a state has the debt of the next.
    """
    count = len(forced)
    same = np.append(np.where(forced, count, np.arange(count)), count)
    source, _, target = graph.moves[forced[graph.moves[:, 0]]].T
    same[source] = target
    for _ in range(8):
        same = same[same]
    variable = np.unique(np.append(graph.kind, count)[same], return_inverse=True)[1]
    return variable[:-1], int(variable[-1])


@kernel
def _fit(debt: np.ndarray, moves: np.ndarray, fall: np.ndarray) -> None:
    """Lower the debts until no move lets one fall by more than its arc allows.

    A rough solution misses that on every arc, and the cut would pay for each miss.
    """
    for _ in range(4):
        for move in range(len(moves) - 1, -1, -1):
            source, arc, target = moves[move, 0], moves[move, 1], moves[move, 2]
            debt[source] = min(debt[source], fall[arc] + debt[target])


@kernel
def _primal_dual(
    source: np.ndarray,
    target: np.ndarray,
    begin: np.ndarray,
    cost: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    steps: int,
    forgiven: float,
    flag: np.ndarray,
) -> np.ndarray:
    """The debts and then r. The moves of the k-th arc are `begin[k]:begin[k + 1]`.

    It is the primal-dual hybrid gradient method with the diagonal steps of Pock and Chambolle
    (2011), and the reflected Halpern iteration and restarts of Lu and Yang (2024).
    """
    real, arcs = np.float32, len(begin) - 1
    debts = len(cost) - arcs
    rows = np.zeros(len(cost), real)
    for arc in range(arcs):
        for move in range(begin[arc], begin[arc + 1]):
            rows[source[move]] += 1
            rows[target[move]] += 1
            rows[debts + arc] += 1
    x, flow = np.zeros(len(cost), real), np.zeros(len(source), real)
    primal_step, dual_step = x.copy(), real(1 / (3 * _BALANCE))
    for j in range(len(x)):
        x[j], primal_step[j] = max(lower[j], 0), _BALANCE / max(rows[j], 1)
    x_anchor, flow_anchor, ahead, slope = x.copy(), flow.copy(), x.copy(), cost.copy()
    period, before = _FIRST_PERIOD, np.inf
    while True:
        for step in range(1, period + 1):
            # The last step is a plain one, which ends within the bounds.
            share = step / (step + 1)
            new, old, anchor = (2 * share, -share, 1 - share) if step < period else (1.0, 0.0, 0.0)
            of_new, of_old, of_anchor = real(new), real(old), real(anchor)
            for j in range(len(x)):
                value = min(max(x[j] - primal_step[j] * slope[j], lower[j]), upper[j])
                ahead[j], slope[j] = value + value - x[j], cost[j]
                x[j] = of_new * value + of_old * x[j] + of_anchor * x_anchor[j]
            for arc in range(arcs):
                fall, total = ahead[debts + arc], real(0)
                for move in range(begin[arc], begin[arc + 1]):
                    excess = ahead[source[move]] - ahead[target[move]] - fall
                    value = max(real(0), flow[move] + dual_step * excess)
                    value = of_new * value + of_old * flow[move] + of_anchor * flow_anchor[move]
                    flow[move], total = value, total + value
                    slope[source[move]] += value
                    slope[target[move]] -= value
                slope[debts + arc] -= total
        steps, period = steps - period, period * 5 // 4
        x_anchor, flow_anchor, primal, dual = x.copy(), flow.copy(), forgiven, forgiven
        for j in range(len(x)):
            dual += min(slope[j] * lower[j], slope[j] * upper[j])
            primal += cost[j] * x[j] * (j < debts)
        for arc in range(arcs):
            fall = real(-1)
            for move in range(begin[arc], begin[arc + 1]):
                fall = max(fall, x[source[move]] - x[target[move]])
            primal += cost[debts + arc] * fall
        slow = primal < -_WORTH_HAVING and before - primal < -_SLOW_GROWTH * primal
        if slow or primal <= _GOOD_SHARE * dual or dual > -_NEGLIGIBLE:
            return x
        if steps <= 0 or stopped(flag):
            return x
        before = primal
