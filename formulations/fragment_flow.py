"""What the fragment models share: the flow over states, the views, and the way back to routes."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bac.formulations.fleet_rows import leave_out
from bac.kit import Brief, Decoded, Model, Tightened, enumerate_fragments
from bac.kit.decoding import paths_and_cycles
from bac.kit.grids import NONE, FlowArcs, Layout, lay_out, ranges, require_room_for_links

FRAGMENT_VIEWS = ("direct", "to_station", "from_station", "charging", "arc", "deadhead", "fragment")

# The networks are reduced as they are built, which leaves presolving little to find.
_SETTINGS = {"presolving/maxrounds": 0, "misc/usesymmetry": 0}


def fragment_layout(
    instance: Tightened, brief: Brief, round_down_to: float | None = None
) -> Layout:
    require_room_for_links(instance)
    usable, dominance = brief.usable, brief.levers.dominance
    if usable is None:
        fragments = enumerate_fragments(instance, brief.deadline, dominance=dominance)
    else:
        fragments = usable.fragments
    return lay_out(
        instance,
        fragments,
        brief.deadline,
        usable,
        dominance=dominance,
        round_down_to=round_down_to,
    )


class FragmentFlow:
    """A flow from the start depots to the end depots that serves each request, or leaves it out.

    As printed, each arc is a binary. With `engine.lean`, each fragment and link is one, and its
    copies share it as continuous flows, so that branching never picks among times. Whole fragments
    and links still give a plan, as their flow is a mixture of its schedules.

    Attributes:
        x: the variable of each arc.
    """

    def __init__(
        self, layout: Layout, arcs: FlowArcs, brief: Brief, binary: ArrayLike = False
    ) -> None:
        """`binary` marks arcs that must be whole even with `engine.lean`."""
        self._layout, self._items = layout, layout.items
        self.model = Model(layout.fragments, self._decode, brief.views)
        self.model.counts = {"fragments": len(layout.fragments)}
        self.model.scip_settings = _SETTINGS
        if brief.levers.lean:
            item, variable = self._add_shared_variables(arcs, np.asarray(binary))
        else:
            counted = arcs.item != NONE
            self.x = self.model.binaries(np.append(self._items.cost, 0.0)[arcs.item])
            item, variable = arcs.item[counted], self.x[counted]
        shape = (len(self._items), self.model.variable_count)
        self._use = sparse.csr_array((np.ones(len(item)), (item, variable)), shape=shape)
        self._fragment_item = np.full(len(layout.fragments), NONE)
        rides = np.flatnonzero(self._items.fragment != NONE)
        self._fragment_item[self._items.fragment[rides]] = rides
        self._deadline = brief.deadline
        self._add_flow_rows(arcs)
        self._add_plan_rows()
        self._publish_views()

    def _add_shared_variables(
        self, arcs: FlowArcs, binary: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        model, count = self.model, len(self._items)
        # Here and below, an extra entry at the end serves the arcs of no item.
        copies = np.append(np.bincount(arcs.item[arcs.item != NONE], minlength=count), 0)
        cost = np.append(self._items.cost, 0.0)
        present = np.flatnonzero(copies)
        z = np.full(count + 1, NONE)
        z[present] = model.binaries((cost * (copies == 1))[present])
        self.x, own = z[arcs.item], copies[arcs.item] != 1
        # Costs sit on the copies, since the dual simplex stalls among arcs that cost nothing.
        whole, partial = cost[arcs.item[own & binary]], cost[arcs.item[own & ~binary]]
        self.x[own & binary] = model.binaries(whole)
        self.x[own & ~binary] = model.continuous(len(partial), 0, 1, unit=1, cost=partial)
        terms = (arcs.item, self.x, 1), (present, z[present], -1)
        model.add_rows(count, *terms, lower=0, upper=0, where=copies[:count] > 1)
        return present, z[present]

    def _add_flow_rows(self, arcs: FlowArcs) -> None:
        self._deadline.check()
        touched = np.zeros(max(arcs.tail.max(initial=0), arcs.head.max(initial=0)) + 2, dtype=bool)
        touched[arcs.tail] = touched[arcs.head] = True
        count = len(touched) - 1
        for_each_state = (arcs.head, self.x, 1), (arcs.tail, self.x, -1)
        self.model.add_rows(count, *for_each_state, lower=0, upper=0, where=touched[:count])

    def _add_plan_rows(self) -> None:
        instance, items, model = self._layout.instance, self._items, self.model
        nodes, count = np.arange(instance.size), instance.count
        fragment, request = self._layout.fragments.served
        served = self._terms(self._fragment_item[fragment], request - 1)
        left_out = np.arange(instance.n), leave_out(model, instance)[1 : instance.n + 1], 1
        model.add_rows(instance.n, (*served, 1), left_out, lower=1, upper=1)
        starts, ends = (np.isin(nodes, ids) for ids in (instance.start_depots, instance.end_depots))
        leaving = self._terms(np.flatnonzero(starts[items.tail]), items.tail[starts[items.tail]])
        model.add_rows(len(nodes), (*leaving, 1), lower=count, upper=count, where=starts)
        entering = self._terms(np.flatnonzero(ends[items.head]), items.head[ends[items.head]])
        model.add_rows(len(nodes), (*entering, 1), upper=count, where=ends)
        if instance.max_visits is not None:
            detours = np.flatnonzero(items.station != NONE)
            visits = self._terms(detours, items.station[detours])
            visited = np.isin(nodes, visits[0])
            model.add_rows(len(nodes), (*visits, 1), upper=instance.max_visits, where=visited)

    def _publish_views(self) -> None:
        items, fragments = self._items, self._layout.fragments
        tail, station, head = items.tail, items.station, items.head
        rides, detours = np.flatnonzero(items.fragment != NONE), np.flatnonzero(station != NONE)
        direct = np.flatnonzero((items.fragment == NONE) & (station == NONE))
        owner, *inner_leg = fragments.legs
        for view in ("direct", "arc"):
            self._publish(view, self._fragment_item[owner], *inner_leg)
            self._publish(view, direct, tail[direct], head[direct])
        self._publish("deadhead", direct, tail[direct], head[direct])
        tail, station, head = tail[detours], station[detours], head[detours]
        self._publish("arc", detours, tail, head)
        self._publish("to_station", detours, tail, station)
        self._publish("from_station", detours, station, head)
        self._publish("charging", detours, tail, station, head)
        fragment, variable = self._terms(rides, items.fragment[rides])
        self.model.publish("fragment", (len(fragments),), [fragment], variable)

    def _publish(self, view: str, item: np.ndarray, *key: np.ndarray) -> None:
        if self.model.wants(view):
            at, variable = self._terms(item, np.arange(len(item)))
            shape = (self._layout.instance.size,) * len(key)
            self.model.publish(view, shape, [axis[at] for axis in key], variable)

    def _terms(self, item: np.ndarray, label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variables that sum to the use of each item, each beside that item's label."""
        self._deadline.check()
        present, starts = item != NONE, self._use.indptr
        at, entry = ranges(starts[item[present]], starts[item[present] + 1] - 1)
        return label[present][at], self._use.indices[entry]

    def _decode(self, values: np.ndarray) -> Decoded:
        items = self._items
        used = np.flatnonzero(self._use @ values[: self._use.shape[1]] > 0.5)
        from_depot = np.isin(items.tail, self._layout.instance.start_depots)
        paths, cycles = paths_and_cycles(used, items.tail, items.head, from_depot)
        routes = [
            [int(items.tail[path[0]]), *(stop for item in path for stop in self._visits(item))]
            for path in paths
        ]
        return Decoded(routes, [(self._use[inside].indices, most) for inside, most in cycles])

    def _visits(self, item: int) -> list[int]:
        """The nodes of a fragment or link, after its first."""
        items = self._items
        if items.fragment[item] != NONE:
            return self._layout.fragments.stops(items.fragment[item])[1:]
        return [int(node) for node in (items.station[item], items.head[item]) if node != NONE]
