"""The least number of visits to stations."""

import math
from collections.abc import Iterator

import bac

_LP_ERROR = 1e-4


@bac.rows(needs=["direct", "to_station", "from_station"], optional_requests=True)
def station_visits(point: bac.Point) -> Iterator[bac.Cut]:
    """The fleet visits stations often enough to take on the energy that it lacks.

    With Z the least total energy over the LP, and Q the sum over vehicles of start charge less end
    charge:

        sum_{i, k} to_station[i, k] >= ceil((Z - Q) / battery)

    Valid because a visit adds at most one battery, and visits are whole. Derived here.
    """
    instance = point.instance
    if not instance.stations or instance.battery <= 0:
        return
    legs = (point.direct, point.to_station, point.from_station)
    direct, to_station, from_station = (view.dot(instance.energy) for view in legs)
    least = point.minimum(direct + to_station + from_station)
    own = sum(instance.count[o] * instance.start_soc[o] for o in instance.start_depots)
    own -= instance.fleet_size * instance.end_soc
    batteries = (least - own) / instance.battery
    if batteries > _LP_ERROR:
        yield point.to_station.sum() >= math.ceil(batteries - _LP_ERROR)
