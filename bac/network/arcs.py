"""The arcs between physical nodes, of which there are at most the square times the stations."""

import attrs
import numpy as np

from bac.network.events import DIRECT
from bac.network.links import EmptyLinks, empty_links
from bac.network.tightened import Tightened, require_at_most
from bac.network.usable import Usable

MAX_ARCS = 500_000


@attrs.frozen(eq=False, repr=False)
class Arcs(EmptyLinks):
    """The links of an empty vehicle, and in the same columns the legs with passengers aboard.

    An arc between depots appears once for each vehicle that could take it.
    """


def physical_arcs(
    instance: Tightened, usable: Usable | None = None, *, dominance: bool = False
) -> Arcs:
    """The `usable` arcs that fit the windows, the battery and the orders of any two requests.

    With `dominance`, an arc is left out if another between the same nodes can always replace it.
    """
    n, (apart, crossing, nested) = instance.n, instance.pair_orders[:, 1:, 1:]
    rides = np.diag(instance.servable[1 : n + 1])
    # From a drop-off to a pickup, the link of an empty vehicle serves a loaded one too.
    loaded = [[crossing | nested, crossing.T | rides], [np.zeros_like(apart), crossing | nested.T]]
    tail, head = np.argwhere(np.block(loaded)).T + 1
    ways = 1 + len(instance.stations) * (instance.max_visits != 0)
    starts, ends = len(instance.start_depots), len(instance.end_depots)
    count = len(tail) + ways * (int(apart.sum()) + starts * ends + n * (starts + ends))
    require_at_most(instance, count, MAX_ARCS, "arcs", "fewer stations")

    times = instance.earliest, instance.latest, instance.travel_time
    legs = Arcs.along(instance, (tail, np.full(len(tail), DIRECT), head), *times)
    legs = legs.take(legs.release <= legs.due + instance.tolerance.time)
    if usable is not None:
        legs = legs.take(usable.direct[legs.tail, legs.head])
    links = empty_links(instance, *times, usable)
    first, second = instance.request_of[links.tail], instance.request_of[links.head]
    links = links.take(instance.pair_orders[0, first, second] | (first == 0) | (second == 0))
    arcs = legs.joined(Arcs(*attrs.astuple(links, recurse=False)))
    arcs = arcs.within_battery(instance, instance.soc_min, instance.soc_max)
    if dominance:
        capped = instance.max_visits is not None
        kept = arcs.undominated(instance, instance.latest, capped=capped)
        # No station can replace a leg on which passengers may be aboard.
        arcs = arcs.take(kept | (arcs.station == DIRECT))
    return arcs.per_vehicle(instance)
