"""Every route below a reduced cost (Baldacci, Christofides and Mingozzi 2008)."""

from typing import NamedTuple

import numpy as np

from bac.pricing.labelling import write_history
from bac.pricing.labels import (
    COLUMNS,
    COST,
    Battery,
    Direction,
    Front,
    Prices,
    cheapest_completion,
    extend,
    flip,
    legs,
    no_worse,
    read,
    write,
)
from bac.pricing.network import FAR
from bac.pricing.passes import BACKWARD
from bac.pricing.search import RouteSearch, pack
from bac.pricing.shifts import Shift, begin_shift, extend_shift, no_longer_shift
from bac.resources.charge import Charge
from bac.runtime.kernels import inner, lean_kernel, stopped, wide

_DROPPED = -2


class _Tree(NamedTuple):
    """Labels in the order of their making. Those with one hash are chained through `older`."""

    values: np.ndarray
    cost: np.ndarray
    bits: np.ndarray
    spans: np.ndarray
    mark: np.ndarray
    node: np.ndarray
    parent: np.ndarray
    via: np.ndarray
    older: np.ndarray
    newest: np.ndarray


class RoutePool:
    """Routes and rejections by rising reduced cost. Of those with one column, the cheapest is kept.

    Attributes:
        reduced, cost: each route's reduced and true cost.
        requests: its requests, as bits.
        uses: how often it uses each of the network's `limited` nodes.
        driven: whether it is a route.
        labels: how many labels it took to list them.
    """

    def __init__(self, search: RouteSearch, limit: float, trees: list[tuple[_Tree, int]]) -> None:
        """`trees` has the labels of each kind of vehicle, and their number."""
        network, n, out = search.network, search.network.instance.n, search.rejections(limit)
        place = np.full(network.instance.size + 1, -1)
        place[network.limited] = np.arange(len(network.limited))
        touched = np.column_stack([place[v] for v in (network.tail, network.head, network.station)])
        served, parts = pack(network.entries[:, :n]), []
        for kind, (tree, labels) in enumerate(trees):
            ends = np.isin(tree.node[:labels], network.instance.end_depots)
            last = np.flatnonzero(ends & (tree.older[:labels] != _DROPPED))
            requests = np.zeros((len(last), n // 64 + 1), np.uint64)
            uses = np.zeros((len(last), len(network.limited)), np.int16)
            _sum_up(tree, last, served, touched, requests, uses)
            costs = tree.values[0, last, COST], tree.cost[last]
            parts.append((*costs, requests, uses, np.full(len(last), kind), last))
        costs = search.prices[0].arc[out], network.cost[out]
        uses = np.zeros((len(out), len(network.limited)), np.int16)
        parts.append((*costs, served[out], uses, np.full(len(out), -1), out))
        columns = list(map(np.concatenate, zip(*parts, strict=True)))
        order = np.argsort(columns[0], kind="stable")
        self.reduced, self.cost, self.requests, self.uses, self._kind, self._last = (
            column[order] for column in columns
        )
        self.driven = self._kind >= 0
        self._histories = [(tree.parent, tree.via) for tree, _ in trees]
        self._longest, self.labels = 2 * n + 1, sum(labels for _, labels in trees)

    def __len__(self) -> int:
        return len(self._last)

    def path(self, route: int) -> np.ndarray:
        """The arcs of one that is `driven`."""
        arcs = np.empty(self._longest, np.int32)
        parent, via = self._histories[self._kind[route]]
        return arcs[: write_history(parent, via, self._last[route], arcs)]


def list_routes(search: RouteSearch, limit: float, room: int) -> RoutePool | None:
    """The routes below `limit`, or None if that takes more than `room` labels.

    The last call of `search.through` must have been exact, with a limit no lower.
    """
    network, trees = search.network, []
    for kind in search.kinds:
        backward, shift = kind.fronts[BACKWARD], kind.shifts[0]
        rows = max(room, 0) + len(network.instance.start_depots) + 1
        tree = _Tree(
            values=np.empty((1, rows, COLUMNS)),
            cost=np.zeros(rows),
            bits=np.empty((rows, backward.bits.shape[1]), np.uint64),
            spans=np.empty((0 if shift is None else rows, 4)),
            mark=np.empty((rows, 2), np.uint64),
            node=np.empty(rows, np.int32),
            parent=np.empty(rows, np.int32),
            via=np.empty(rows, np.int32),
            older=np.empty(rows, np.int32),
            newest=np.full(rows, -1, np.int32),
        )
        labels = _grow(
            kind.directions[0], search.prices[0], kind.battery, shift, limit, backward,
            (network.cost, network.marks), tree, search.deadline.flag,
        )  # fmt: skip
        search.deadline.check()
        if labels < 0:
            return None
        trees.append((tree, labels))
        room -= labels
    return RoutePool(search, limit, trees)


@lean_kernel
def _grow(
    direction: Direction,
    prices: Prices,
    battery: Battery,
    shift: Shift | None,
    limit: float,
    backward: Front,
    arcs: tuple[np.ndarray, np.ndarray],
    tree: _Tree,
    flag: np.ndarray,
) -> int:
    """Extend labels breadth first. Returns their number, or -1 if the tree is full."""
    (arc_cost, marks), count = arcs, wide(0)
    for node in direction.starts:
        full = Charge(-FAR, battery.capacity, battery.capacity, battery.rate)
        write(tree.values, 0, count, 0.0, full)
        begin_shift(shift, tree.spans, count, node, battery.capacity)
        for word in range(tree.bits.shape[1]):
            tree.bits[count, word] = 0
        tree.mark[count, 0], tree.mark[count, 1] = 0, 0
        tree.node[count], tree.parent[count], tree.older[count] = node, -1, -1
        count += 1
    parent = -1
    while parent + 1 < count:
        parent += 1
        if tree.older[parent] == _DROPPED:
            continue
        spent, before = read(tree.values, 0, parent)
        for slot in range(
            direction.begin[tree.node[parent]], direction.begin[tree.node[parent] + 1]
        ):
            arc, head = direction.arc[slot], direction.head[slot]
            cost = spent + prices.arc[arc]
            if backward.size[head] == 0 or cost + backward.values[head, 0, COST] >= limit:
                continue
            feasible, charge = extend(before, direction, slot, battery)
            if not feasible or not extend_shift(
                shift, tree.spans, parent, count, direction.moves, slot, legs(direction, slot),
                battery.drain, charge,
            ):  # fmt: skip
                continue
            cost += flip(tree.bits, parent, count, prices, arc, head, charge.time)
            _, partner = cheapest_completion(
                cost, charge, tree.bits, tree.spans, count, backward, head, prices, battery, shift,
                limit,
            )  # fmt: skip
            if partner < 0:
                continue
            if direction.begin[head] == direction.begin[head + 1]:
                # Whole routes differ in cost alone.
                charge = Charge(0.0, 0.0, 0.0, battery.rate)
                begin_shift(shift, tree.spans, count, head, 0.0)
            for half in range(2):
                tree.mark[count, half] = tree.mark[parent, half] + marks[arc, half]
            tree.node[count], tree.parent[count], tree.via[count] = head, parent, arc
            tree.cost[count] = tree.cost[parent] + arc_cost[arc]
            count += _admit(tree, count, cost, charge, battery, shift)
            if count == len(tree.node) or stopped(flag):
                return -1
    return count


@inner
def _admit(
    tree: _Tree, row: int, cost: float, charge: Charge, battery: Battery, shift: Shift | None
) -> bool:
    """Keep a label unless one with the same node and column dominates it."""
    noise = 1e-4 * battery.energy_tolerance
    key = (wide(tree.mark[row, 0] >> np.uint64(2)) + tree.node[row]) % len(tree.newest)
    newer, rival = -1, wide(tree.newest[key])
    while rival >= 0:
        older = wide(tree.older[rival])
        other_cost, other = read(tree.values, 0, rival)
        alike = (
            tree.mark[rival, 0] == tree.mark[row, 0]
            and tree.mark[rival, 1] == tree.mark[row, 1]
            and tree.node[rival] == tree.node[row]
        )
        # Under cuts on arcs, the reduced and the true cost need not rank two labels alike.
        dearer = cost - other_cost, tree.cost[row] - tree.cost[rival]
        tie = 1e-12 * tree.cost[row]
        loses = alike and min(dearer) >= -tie and no_worse(other, charge, noise)
        if loses and no_longer_shift(shift, tree.spans, rival, row):
            return False
        wins = alike and max(dearer) <= tie and no_worse(charge, other, noise)
        if wins and no_longer_shift(shift, tree.spans, row, rival):
            tree.older[rival] = _DROPPED
            if newer < 0:
                tree.newest[key] = older
            else:
                tree.older[newer] = older
        else:
            newer = rival
        rival = older
    write(tree.values, 0, row, cost, charge)
    tree.older[row], tree.newest[key] = tree.newest[key], row
    return True


@lean_kernel
def _sum_up(
    tree: _Tree,
    last: np.ndarray,
    arc_requests: np.ndarray,
    touched: np.ndarray,
    requests: np.ndarray,
    uses: np.ndarray,
) -> None:
    for route in range(len(last)):
        label = last[route]
        while tree.parent[label] >= 0:
            arc = tree.via[label]
            for word in range(requests.shape[1]):
                requests[route, word] |= arc_requests[arc, word]
            for k in range(3):
                if touched[arc, k] >= 0:
                    uses[route, touched[arc, k]] += 1
            label = tree.parent[label]
