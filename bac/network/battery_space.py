"""The battery-time-space network: each time-space state once for each level of charge."""

import attrs
import numpy as np
from scipy import sparse

from bac.network.columns import ColumnTable, followed, ranges
from bac.network.layout import NONE
from bac.network.time_space import TimeSpace
from bac.runtime import startup
from bac.runtime.deadline import Deadline


@attrs.frozen(eq=False, repr=False)
class FlowArcs(ColumnTable):
    """Arcs from state to state, where `NONE` stands for a depot, each with its item or `NONE`."""

    tail: np.ndarray
    head: np.ndarray
    item: np.ndarray


def without_levels(network: TimeSpace) -> FlowArcs:
    """The arcs of the time-space network itself."""
    arcs, instance = network.arcs, network.layout.instance
    depot = np.isin(network.place, [*instance.start_depots, *instance.end_depots])
    state = np.where(depot, NONE, np.arange(len(depot)))
    return FlowArcs(state[arcs.tail], state[arcs.head], arcs.item)


def with_levels(network: TimeSpace, deadline: Deadline, *, lean: bool) -> FlowArcs:
    """A copy of each arc for each level at its tail. The network's energies must be in levels.

    If `lean`, a vehicle charges all that it has time for, and stays no longer than until it is
    full. Otherwise it may stop at any level.
    """
    arcs, top, flat = network.arcs, int(network.layout.battery), without_levels(network)
    stops_early = (network.layout.items.station[arcs.item] != NONE) & (arcs.item != NONE)
    stops_early &= (flat.head != NONE) & (not lean)
    least_gain = np.where(stops_early, np.maximum(arcs.rival + 1, 0.0), arcs.gain)
    arc, gain = ranges(least_gain, arcs.gain)
    deadline.check()
    arcs = attrs.evolve(arcs.take(arc), gain=gain)
    lowest = np.maximum(attrs.evolve(network, arcs=arcs).need(), network.least[arcs.tail])
    must_fit = arcs.rival + 1 if lean else np.where(stops_early[arc], gain, -np.inf)
    highest = np.minimum(network.most[arcs.tail], top + arcs.before - must_fit)
    deadline.check()

    copy, level = ranges(lowest, highest)
    change, after = (gain - arcs.before).astype(np.int64), arcs.after.astype(np.int64)
    reached = np.minimum(level + change[copy], top) - after[copy]
    deadline.check()
    flat = flat.take(arc).take(copy)
    deadline.check()
    tail = np.where(flat.tail == NONE, NONE, flat.tail * (top + 1) + level)
    head = np.where(flat.head == NONE, NONE, flat.head * (top + 1) + reached)
    return FlowArcs(tail, head, flat.item)


def reachable(arcs: FlowArcs) -> FlowArcs:
    """The arcs to which some walk from a depot leads."""
    size = max(arcs.tail.max(initial=NONE), arcs.head.max(initial=NONE)) + 2
    edges = (np.ones(len(arcs)), (arcs.tail + 1, arcs.head + 1))
    graph = sparse.csr_array(edges, shape=(size, size))
    reached = np.zeros(size, dtype=bool)
    reached[startup.imported("scipy.sparse.csgraph").breadth_first_order(graph, 0)[0]] = True
    return arcs.take(reached[arcs.tail + 1])


def contracted(arcs: FlowArcs, deadline: Deadline) -> FlowArcs:
    """The same walks, without any arc of no item that is the only way out of or into a state."""
    for _ in ("out of", "into"):
        deadline.check()
        size = max(arcs.tail.max(initial=NONE), arcs.head.max(initial=NONE)) + 1
        ways_out = np.bincount(arcs.tail + 1, minlength=size + 1)
        forced = (ways_out[arcs.tail + 1] == 1) & (arcs.item == NONE)
        # Arcs of no item form no cycle and touch no depot. The last entry keeps NONE in place.
        onward = np.append(followed(size, arcs.tail[forced], arcs.head[forced]), NONE)
        arcs = arcs.take(~forced)
        arcs = FlowArcs(onward[arcs.head], arcs.tail, arcs.item)  # reversed, for the second pass
    return arcs
