"""A model's flows as the arcs of one network, for searches that follow vehicles along it."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from bac.kit import lean_kernel, stopped
from bac.kit.event_states import ArcData, drive, row_of, undo
from bac.kit.states import EARLIEST, LATEST, TIME, Steps
from bac.kit.stays import stay_table
from bac.network.events import DIRECT, EventNetwork
from bac.network.fragments import Fragments
from bac.plugins.duals import DualCut
from bac.plugins.expressions import Expression
from bac.plugins.point import Point

__all__ = ["DETOUR_FLOWS", "EVENT_FLOWS", "FRAGMENT_FLOWS", "FlowNetwork"]

EVENT_FLOWS, FRAGMENT_FLOWS = ("event_arc",), ("fragment", "deadhead", "charging")
"""The views that a plugin needs for `FlowNetwork.of`: as `needs` and as `or_needs`."""

DETOUR_FLOWS = ("event_arc", "charging")
"""In place of `EVENT_FLOWS`, for `FlowNetwork.of_detours` and `FlowNetwork.on_curves`."""


@attrs.frozen(eq=False, repr=False, slots=False)
class FlowNetwork:
    """Each route of a plan is a path on it from depot to depot. Make it once for a model.

    Its nodes are events. With fragments, they are the stops at which a vehicle is empty.

    Attributes:
        stop, is_depot: the node id of each node, and whether that is a depot.
        tail, head: the nodes of each arc.
        station: the one that each arc passes, or `DIRECT`.
        arcs: the same for kernels, with what each arc does to a vehicle's state.
    """

    stop: np.ndarray
    is_depot: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    station: np.ndarray
    arcs: ArcData
    # The entry of each arc; and (view, place among its keys, arc) for all that an arc's flow is in.
    _entries: np.ndarray
    _parts: Sequence[tuple[str, np.ndarray, np.ndarray]]

    @classmethod
    def of(cls, point: Point) -> "FlowNetwork":
        """The model's own event arcs, or its fragments and links."""
        if isinstance(point.network, Fragments):
            return cls._of_fragments(point, point.network)
        arcs = np.array(point.event_arc.keys(), dtype=np.int64)
        return cls._of_events(point, _with_arcs(point.network, arcs), {"event_arc": [arcs]})

    @classmethod
    def of_detours(cls, point: Point) -> "FlowNetwork":
        """Event arcs, where a visit to a station is one arc even if the model makes it an event.

        It needs the view `charging`.
        """
        network, stations = point.network, point.instance.stations
        at_station = np.isin([] if isinstance(network, Fragments) else network.stop, stations)
        if not at_station.any():
            return cls.of(point)
        plain = np.flatnonzero(~(at_station[network.tail] | at_station[network.head]))
        tail, station, head = _keys(point, "charging")
        empty = np.flatnonzero(~network.carries.any(axis=1))
        # A link leaves an event with nobody aboard, and enters the event of one passenger or none.
        leaves, enters = np.full((2, point.instance.size), -1)
        leaves[network.stop[empty]] = empty
        reached = network.head[at_station[network.tail]]
        enters[network.stop[reached]] = reached
        joined = attrs.evolve(
            network,
            tail=np.append(network.tail[plain], leaves[tail]),
            head=np.append(network.head[plain], enters[head]),
            station=np.append(network.station[plain], station),
        )
        keys = {"event_arc": [plain], "charging": [tail, station, head]}
        made = cls._of_events(point, joined, keys)
        # A detour also pays the reduced costs of its two legs.
        leg = np.full((point.instance.size,) * 2, -1)
        leg[network.tail_stop, network.head_stop] = np.arange(network.arc_count)
        table, detours = point._space.tables["event_arc"], len(plain) + np.arange(len(tail))
        legs = (table.find([own]) - table.first for own in (leg[tail, station], leg[station, head]))
        parts = [*made._parts, *(("event_arc", own, detours) for own in legs)]
        return attrs.evolve(made, parts=parts)

    @classmethod
    def on_curves(cls, point: Point) -> "FlowNetwork":
        """`of_detours`, on which a vehicle charges by each station's own rate and curve."""
        network = cls.of_detours(point)
        stays = stay_table(point.instance, network.station)
        return attrs.evolve(network, arcs=network.arcs._replace(stays=stays))

    @classmethod
    def _of_events(
        cls, point: Point, network: EventNetwork, keys: Mapping[str, list[np.ndarray]]
    ) -> "FlowNetwork":
        ends = network.stop, network.tail, network.head, network.station
        return cls._made(point, ends, ArcData.of(network), keys)

    @classmethod
    def _of_fragments(cls, point: Point, fragments: Fragments) -> "FlowNetwork":
        instance, steps = point.instance, Steps(point.instance)
        keys = {view: _keys(point, view) for view in FRAGMENT_FLOWS}
        (rides,), direct, (before, station, after) = keys.values()
        first, last = fragments.first[rides], fragments.last[rides]
        tail, head = np.hstack([direct, [before, after]])
        station = np.append(np.full(len(direct[0]), DIRECT), station)
        middle = np.where(station == DIRECT, tail, station)
        # A fragment waits for its window, and then takes its duration.
        window = fragments.earliest[rides], np.maximum(fragments.earliest, fragments.latest)[rides]
        waits = steps.taking(0.0, 0.0, first, *window)
        ride = fragments.duration[rides], fragments.energy[rides], last
        drives = steps.taking(*ride, instance.earliest[last], instance.latest[last])
        links = steps.within_windows(tail, middle), steps.within_windows(middle, head)
        number = np.full(len(fragments), -1)
        number[rides] = np.arange(len(rides))
        owner, _, reached = fragments.legs
        each = len(rides) + np.arange(len(tail))
        node, arc = np.hstack([[reached, number[owner]], [head, each], [station, each]])
        known = (node != DIRECT) & (arc >= 0)
        visits = node[known], arc[known]
        stop, ends = np.arange(instance.size), (np.append(first, tail), np.append(last, head))
        two_legs = np.append(np.ones(len(rides), dtype=bool), station != DIRECT)
        legs = np.vstack([waits, links[0]]), np.vstack([drives, links[1]])
        arcs = ArcData.along(instance, (stop, instance.earliest), ends, two_legs, legs, visits)
        passed = np.append(np.full(len(rides), DIRECT), station)
        return cls._made(point, (stop, *ends, passed), arcs, keys)

    @classmethod
    def _made(
        cls,
        point: Point,
        ends: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
        arcs: ArcData,
        keys: Mapping[str, list[np.ndarray]],
    ) -> "FlowNetwork":
        tables = point._space.tables
        (stop, tail, head, station), entries, parts = ends, np.zeros(0, np.int64), []
        for view, key in keys.items():
            own = tables[view].find(key)
            parts.append((view, own - tables[view].first, len(entries) + np.arange(len(own))))
            entries = np.append(entries, own)
        tail = tail.copy()  # never read-only, so that each kernel has one type for it
        return cls(stop, point.instance.count[stop] > 0, tail, head, station, arcs, entries, parts)

    @cached_property
    def views(self) -> frozenset[str]:
        """Those that hold the arcs' flows."""
        return frozenset(view for view, _, _ in self._parts)

    def flows(self, point: Point) -> np.ndarray:
        """The point's flow on each arc."""
        return point._values[self._entries]

    def upper(self, point: Point) -> np.ndarray:
        """The most flow that the point's node allows on each arc."""
        return point.subtree.bounds[1, self._entries]

    def within(self, point: Point, allowed: np.ndarray) -> tuple[ArcData, np.ndarray]:
        """`arcs` for the routes on `allowed` arcs, and a mask of the arcs that those can drive.

        Each node's `best` and `limit` are as tight as these arcs make them.
        """
        starts = np.isin(self.stop, point.instance.start_depots)
        best, limit = np.full(self.arcs.best.shape, np.inf), np.full(self.arcs.limit.shape, -np.inf)
        best[starts], best[:, 3], limit[self.is_depot & ~starts] = self.arcs.best[starts], 0, np.inf
        order, driven = self._by_time[allowed[self._by_time]], np.zeros(len(allowed), dtype=bool)
        _tighten(self.arcs, self.tail, order, best, limit, driven, point.deadline.flag)
        # Bounds that were stopped half-way are too tight.
        point.deadline.check()
        return self.arcs._replace(best=best, limit=limit).keeping(driven), driven

    def stay_windows(self, arcs: ArcData) -> tuple[np.ndarray, np.ndarray]:
        """For each arc through a station, when charging can start and by when it must end.

        `arcs` are the network's own, or from `within`.
        """
        there, on = arcs.steps[:, 0], arcs.steps[:, 1]
        starts = np.maximum(arcs.best[self.tail, 0] + there[:, TIME], there[:, EARLIEST])
        return starts, np.minimum(on[:, LATEST], arcs.limit[self.head, 0]) - on[:, TIME]

    @cached_property
    def _by_time(self) -> np.ndarray:
        return np.argsort(self.arcs.best[self.tail, 0], kind="stable")

    def dot(self, point: Point, weights: np.ndarray) -> Expression:
        """A weighted sum of the flows."""
        used = np.flatnonzero(weights)
        terms = zip(self._entries[used].tolist(), weights[used].astype(float).tolist(), strict=True)
        return Expression(point._space, point._values, dict(terms))

    def reduced_costs(
        self, point: Point, without: Collection[DualCut] = ()
    ) -> tuple[float, np.ndarray]:
        """`Duals.reduced_costs`: the floor, and a cost for each arc."""
        assert point.duals is not None
        floor, costs = point.duals.reduced_costs(*sorted(self.views), without=without)
        total = np.zeros(len(self.tail))
        for view, places, arcs in self._parts:
            total[arcs] += costs[view][places]
        return floor, total


def _keys(point: Point, view: str) -> list[np.ndarray]:
    getattr(point, view)  # a plugin that has not asked for the view is told so
    return list(point._space.tables[view].indices)


def _with_arcs(network: EventNetwork, arcs: np.ndarray) -> EventNetwork:
    parts = {name: getattr(network, name)[arcs] for name in ("tail", "head", "station")}
    return attrs.evolve(network, **parts)


@lean_kernel
def _tighten(
    arcs: ArcData,
    tail: np.ndarray,
    order: np.ndarray,
    best: np.ndarray,
    limit: np.ndarray,
    driven: np.ndarray,
    flag: np.ndarray,
) -> None:
    """Bellman-Ford from the end depots for `limit`, and then from the starts for `best`.

    It is the window tightening of Desrochers, Desrosiers and Solomon (1992), on states.
    """
    changed = True
    while changed and not stopped(flag):
        changed = False
        for arc in order[::-1]:
            head = arcs.head[arc]
            before = undo(arcs, arc, (limit[head, 0], limit[head, 1], limit[head, 2]))
            for part in range(3):
                if before[part] > limit[tail[arc], part]:
                    limit[tail[arc], part], changed = before[part], True
    changed = True
    while changed and not stopped(flag):
        changed = False
        for arc in order:
            head, after = arcs.head[arc], drive(arcs, arc, row_of(best, tail[arc]))
            fits = after[0] <= limit[head, 0] and after[1] <= limit[head, 1]
            if fits and after[2] <= limit[head, 2] and after[0] < np.inf:
                driven[arc] = True
                for part in range(3):
                    if after[part] < best[head, part]:
                        best[head, part], changed = after[part], True
