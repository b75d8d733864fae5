"""The links of an empty vehicle: from a depot or a drop-off to a pickup or a depot."""

from typing import Self

import attrs
import numpy as np

from bac.network.columns import ColumnTable
from bac.network.events import DIRECT
from bac.network.tightened import Tightened
from bac.network.usable import Usable


@attrs.frozen(eq=False, repr=False)
class EmptyLinks(ColumnTable):
    """A vehicle at `tail` at time t <= `due` can be at `head` by max(t, `release`) + `duration`.

    Attributes:
        station: the station that it passes, or `DIRECT`.
        cost: its part of the objective, with the vehicle's own from a start depot to a pickup.
        onward: the part of `duration` after the station.
        before, after: the energy used up to the station, and from it. A direct link has no `after`.
        rate: what it charges in each unit of time that it has to spare.
        gain: the most that the windows let it charge.
    """

    tail: np.ndarray
    station: np.ndarray
    head: np.ndarray
    cost: np.ndarray
    release: np.ndarray
    due: np.ndarray
    duration: np.ndarray
    onward: np.ndarray
    before: np.ndarray
    after: np.ndarray
    rate: np.ndarray
    gain: np.ndarray

    @classmethod
    def along(
        cls,
        instance: Tightened,
        nodes: tuple[np.ndarray, np.ndarray, np.ndarray],
        earliest: np.ndarray,
        latest: np.ndarray,
        time: np.ndarray,
    ) -> Self:
        """The links with these tails, stations and heads, given each node's window and legs."""
        tail, station, head = nodes
        detour = station != DIRECT
        middle = np.where(detour, station, head)
        (cost_to, cost_on), (time_to, time_on), energies = (
            (matrix[tail, middle], np.where(detour, matrix[middle, head], 0.0))
            for matrix in (instance.cost, time, instance.energy)
        )
        release = np.maximum(earliest[tail], np.where(detour, earliest[middle] - time_to, -np.inf))
        due = np.minimum(latest[head] - time_on, latest[middle]) - time_to
        cost, duration = instance.travel_weight * (cost_to + cost_on), time_to + time_on
        cost = cost + instance.vehicle_cost[tail] * (instance.count[head] == 0)
        rate = np.where(detour, instance.charge_rate[middle], 0.0)
        gain = rate * np.where(rate > 0, np.maximum(latest[head] - release - duration, 0.0), 0.0)
        return cls(*nodes, cost, release, due, duration, time_on, *energies, rate, gain)

    def within_battery(self, instance: Tightened, least: np.ndarray, most: np.ndarray) -> Self:
        """Those that can be driven within these bounds on the charge at each node."""
        slack, start = instance.tolerance.energy, most[self.tail] - self.before
        fullest = np.where(self.station == DIRECT, start, instance.battery)
        return self.take((start >= -slack) & (fullest - self.after >= least[self.head] - slack))

    def per_vehicle(self, instance: Tightened) -> Self:
        """With a link between depots once for each vehicle that could take it."""
        copies = np.maximum(1, np.minimum(instance.count[self.tail], instance.count[self.head]))
        return self.take(np.repeat(np.arange(len(self)), copies))

    def undominated(self, instance: Tightened, latest: np.ndarray, *, capped: bool) -> np.ndarray:
        """Marks the links to keep. Another between the same nodes can replace each of the rest.

        It costs no more, and in every plan arrives as soon and as full: without charging at all,
        or with legs, a rate and a curve that are no worse. `capped` says that the visits to a
        station are limited, so that only a direct link may replace another. Nor may one through a
        station with few plugs.
        """
        lowest = np.maximum(instance.soc_min[self.tail] - self.before, 0.0)
        energy = self.before + self.after
        least_loss = energy - np.clip(instance.battery - lowest, 0.0, self.gain)
        due = np.minimum(self.due, latest[self.tail])
        timing = np.array([self.cost, self.duration, self.release + self.duration, -due])
        charging = np.array([self.before, self.after, -self.rate])
        pair = np.unique(self.tail * instance.size + self.head, return_inverse=True)[1]
        kept = np.ones(len(self), dtype=bool)
        # In turn, and only by links that are still there, so that equals do not drop each other.
        for station in (DIRECT, *(() if capped else _stand_in_stations(instance))):
            rival, own = np.full(len(self), -1), self.station == station
            rival[pair[own & kept]] = np.flatnonzero(own & kept)
            old = np.flatnonzero(kept & ~own & (rival[pair] >= 0))
            new = rival[pair[old]]
            as_full = energy[new] <= least_loss[old]
            as_full |= (charging[:, new] <= charging[:, old]).all(axis=0)
            kept[old[as_full & (timing[:, new] <= timing[:, old]).all(axis=0)]] = False
        return kept


def _stand_in_stations(instance: Tightened) -> list[int]:
    """Those that have a plug for all, and no curve unless all have the same."""
    source = instance.source
    curves = {k: source.charger(k, source.vehicles[0]).curve for k in source.stations}
    alike = len(set(curves.values())) <= 1
    return [k for k in curves if k not in source.contested_stations and (alike or not curves[k])]


def empty_links(
    instance: Tightened,
    earliest: np.ndarray,
    latest: np.ndarray,
    time: np.ndarray,
    usable: Usable | None = None,
) -> EmptyLinks:
    """The `usable` links that fit these windows and legs: the direct ones, then by station."""
    tails = np.array([*instance.dropoffs, *instance.start_depots])
    heads = np.array([*instance.pickups, *instance.end_depots])
    slack, own = instance.tolerance.time, np.arange(instance.n)
    in_order = earliest[tails, None] <= latest[heads] + slack
    in_order[own, own] = False
    unservable = own[~instance.servable[own + 1]]
    in_order[unservable] = in_order[:, unservable] = False
    for row, start in enumerate(instance.start_depots, instance.n):
        in_order[row, instance.n :] &= [
            end in instance.ends_of[start] for end in instance.end_depots
        ]
    rows, columns = np.nonzero(in_order)
    tail, head, parts = tails[rows], heads[columns], []
    for way, station in enumerate((DIRECT, *(instance.stations * (instance.max_visits != 0)))):
        kept = np.ones(len(tail), dtype=bool)
        if usable is not None:
            kept = usable.charging[tail, way - 1, head] if way else usable.direct[tail, head]
        nodes = tail[kept], np.full(np.count_nonzero(kept), station), head[kept]
        links = EmptyLinks.along(instance, nodes, earliest, latest, time)
        parts.append(links.take(links.release <= links.due + slack))
    return EmptyLinks.joined(*parts)
