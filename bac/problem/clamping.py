"""Windows, limits and batteries that lie far beyond what any route can use, cut down to that.

A big-M of 1e9 leaves an LP no digits to prove anything with. The clamped instance has the same
feasible stop sequences, each at the same least cost, and ordinary instances stay as they are.
"""

import math
from collections import defaultdict
from functools import lru_cache

import attrs
import numpy as np

from bac.problem.instance import Instance, Vehicle
from bac.problem.numbering import depots_and_stations

# A number is clamped if it is above so many units of the scale, and so many times what is usable.
_LONG_TIME, _MUCH_ENERGY, _FAR = 4096, 32, 4


def clamped(instance: Instance) -> Instance:
    """The instance for the models.

    Times keep their origin. A vehicle's charge is measured from a level that it cannot fall below.
    """
    timed = with_usable_windows(instance)
    day, limit = _in_steps(instance, _span(timed)), instance.ride_limit
    endless = limit > max(_LONG_TIME * instance.scale.time, _FAR * day)
    # A visit follows a drop-off or a start depot.
    visits, cap = instance.n + len(instance.vehicles), instance.max_visits
    return attrs.evolve(
        timed,
        ride_limit=np.where(endless, day, limit),
        vehicles=_usable_batteries(instance, timed.vehicles, day),
        max_visits=visits if cap is not None and cap > _FAR**4 * visits else cap,
    )


@lru_cache(maxsize=2)
def with_usable_windows(instance: Instance) -> Instance:
    """With windows and shifts in the part of the day that the best schedule of any route needs.

    No route need wait once the last window has opened, or before the first has closed. So it is
    over within one `_longest_route` of the former, and need start no sooner before the latter.
    """
    if (span := _span(instance)) <= _LONG_TIME * instance.scale.time:
        return instance
    fleet, size = instance.vehicles, instance.size
    # Each shift counts as one more window, after those of the nodes.
    shifts = np.transpose([car.shift for car in fleet])
    earliest, latest = np.hstack([[instance.earliest, instance.latest], shifts])
    (opening, closing), slack = instance.day, instance.tolerance.time
    too_early, too_late = latest < opening - slack, earliest > closing + slack
    inside = np.arange(len(latest)) >= size
    inside[_nodes(instance)] = True
    inside &= ~too_early & ~too_late
    opens, closes = np.where(inside, earliest, -np.inf), np.where(inside, latest, np.inf)
    if not instance.limits_duration and "shifts" not in instance.features:
        # A vehicle can wait anywhere, so only one end of a depot's window matters.
        opens[list(instance.end_depots)], closes[[car.depot for car in fleet]] = -np.inf, np.inf
    longest = _in_steps(instance, _longest_route(instance))
    last = max(opening, min(closing, max(opening, opens.max()) + longest))
    first = max(opening, min(last, closes.min()) - longest)
    if span <= _FAR * (last - first):
        return instance
    # What no vehicle can visit stays just out of reach.
    gap = _in_steps(instance, instance.scale.time)
    windows = np.clip([earliest, latest], first, last)
    windows[:, too_early], windows[:, too_late] = max(0.0, first - gap), last + gap
    vehicles = tuple(
        attrs.evolve(car, earliest=car.earliest and begins, latest=car.latest and ends)
        for car, (begins, ends) in zip(fleet, windows[:, size:].T.tolist(), strict=True)
    )
    opens, closes = windows[:, :size]
    return attrs.evolve(instance, earliest=opens, latest=closes, vehicles=vehicles)


def _usable_batteries(
    instance: Instance, fleet: tuple[Vehicle, ...], day: float
) -> tuple[Vehicle, ...]:
    """Vehicles that agree in battery and gamma still do afterwards."""
    used = _most_energy(instance, day)
    # A vehicle that is this far short stays so, however long it charges.
    hopeless = used + _in_levels(instance, max(_rates(instance), default=0.0) * day)
    groups = defaultdict(list)
    for car in fleet:
        groups[car.battery, car.gamma].append(car)
    usable = {key: iter(_alike(instance, cars, used, hopeless)) for key, cars in groups.items()}
    return tuple(next(usable[car.battery, car.gamma]) for car in fleet)


def _alike(instance: Instance, cars: list[Vehicle], used: float, hopeless: float) -> list[Vehicle]:
    """Charges count from the end charge here, as only those differences can matter."""
    battery, end = cars[0].battery, cars[0].end_soc
    starts = [min(max(car.start_soc - end, -hopeless), used) for car in cars]
    # No vehicle need charge beyond what it will use, and none can fall further than that.
    above, below = min(battery - end, used), min(end, used - min(starts))
    if battery <= max(_MUCH_ENERGY * instance.scale.energy, _FAR * (below + above)):
        return cars
    return [
        attrs.evolve(
            car, start_soc=below + start, battery=below + above, gamma=below / (below + above)
        )
        for car, start in zip(cars, starts, strict=True)
    ]


def never_charges(instance: Instance) -> bool:
    """Whether every vehicle starts with all the charge that any route could need."""
    used = _most_energy(instance, _span(instance))
    return all(car.start_soc - used >= car.end_soc for car in instance.vehicles)


def most_cost(instance: Instance) -> float:
    """The most that driving and excess ride time cost in the best schedule of any plan."""
    timed, fleet, n = with_usable_windows(instance), len(instance.vehicles), instance.n
    day = max(0.0, timed.day[1] - timed.day[0])
    # Costs are not rounded, so a leg may cost up to a step more than it takes.
    legs, step = 3 * n + 2 * fleet, instance.unit or instance.tolerance.time
    driving = min(fleet * day, legs * _longest_leg(timed)) + legs * step
    if instance.paper_legs is not None:  # a leg takes only as long as the shortest path
        driving = legs * float(instance.cost(*np.ogrid[: instance.size, : instance.size]).max())
    excess = float(np.minimum(instance.ride_limit[instance.pickups], day).sum())
    return instance.travel_weight * driving + instance.excess_weight * excess


def _longest_route(instance: Instance) -> float:
    """The most time that a route needs for driving, service, charging and waiting for plugs."""
    driving, rates = _most_driving(instance), _rates(instance)
    short = max(car.end_soc - car.start_soc for car in instance.vehicles)
    lacking = max(0.0, short + _most_energy(instance, math.inf))
    # On a grid, each visit may round its charging up by a step and by a level.
    visits, step = instance.n + 1, instance.unit or 0.0
    lacking += visits * step * instance.discharge_rate
    factors = (instance.charge_curve[station][-1][1] for station in instance.curved_stations)
    slowest = min(rates, default=0.0) * min(factors, default=1.0)
    alone = driving + (lacking / slowest + visits * step if rates else 0.0)
    # At worst it waits for all the others.
    return alone * (len(instance.vehicles) if instance.contested_stations else 1)


def _most_energy(instance: Instance, day: float) -> float:
    """More than a route can use in a day of this length."""
    used = instance.discharge_rate * min(day, _most_driving(instance))
    return _in_levels(instance, used + instance.scale.energy)


def _most_driving(instance: Instance) -> float:
    """The most time on the legs of a route, of which each stop and station visit starts one."""
    return (3 * instance.n + 2) * _longest_leg(instance)


def _longest_leg(instance: Instance) -> float:
    nodes = np.array(_nodes(instance))
    if instance.matrix is None:
        assert instance.coordinates is not None
        across = math.hypot(*np.ptp(instance.coordinates[nodes], axis=0))
        longest = across + instance.service[nodes].max() + (instance.unit or 0.0)
    else:
        # A huge entry often stands for a leg that is forbidden.
        legs = instance.time(nodes[:, None], nodes)
        room = instance.latest[nodes] - instance.earliest[nodes, None] + instance.tolerance.time
        longest = legs.max(where=legs <= room, initial=0.0)
    return float(longest)


def _span(instance: Instance) -> float:
    nodes = _nodes(instance)
    return float(instance.latest[nodes].max() - instance.earliest[nodes].min())


def _nodes(instance: Instance) -> list[int]:
    return [*instance.pickups, *instance.dropoffs, *depots_and_stations(instance)]


def _rates(instance: Instance) -> list[float]:
    rates = instance.charge_rate[list(instance.stations)].tolist()
    return [rate for rate in rates if rate > 0 and instance.max_visits != 0]


def _in_steps(instance: Instance, time: float) -> float:
    return _rounded_up(time, instance.unit or instance.scale.time)


def _in_levels(instance: Instance, energy: float) -> float:
    level = (instance.unit or 0.0) * instance.discharge_rate
    return _rounded_up(energy, level or instance.scale.energy)


def _rounded_up(amount: float, step: float) -> float:
    return float(np.ceil(amount / step) * step)
