"""Whether an instance lies on a grid, and whether charging on that grid loses plans."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bac.kit import Tightened


def unit_of(instance: Tightened) -> float | None:
    """The unit to which all times and amounts of energy are rounded, if there is one."""
    source = instance.source
    if source.unit is None:
        return None
    times = (source.earliest, source.latest, source.ride_limit)
    step = source.discharge_rate * source.unit
    on_grid = are_multiples(times, source.unit) and (not step or charges_fit(instance, step))
    return source.unit if on_grid else None


def are_multiples(amounts: ArrayLike, step: float, noise: float = 0.0) -> bool:
    steps = np.asarray(amounts) / step
    return bool(np.allclose(steps, np.round(steps), rtol=1e-13, atol=1e-9 + noise / step))


def charges_fit(instance: Tightened, step: float) -> bool:
    """Whether the battery, and the charges at the start and the end, are multiples of `step`."""
    # Clamped charges are differences, and keep the rounding errors of the user's numbers.
    noise = min(4 * math.ulp(instance.source.vehicles[0].battery), instance.tolerance.energy)
    return are_multiples([instance.battery, instance.end_soc, *instance.start_soc], step, noise)


def charge_to_spare(instance: Tightened) -> bool:
    """Whether every vehicle could drive all day, and still end with enough charge."""
    source, closing = instance.source, instance.latest[list(instance.end_depots)].max()
    # In the user's numbers, since clamping takes away the charge that is to spare.
    lowest = min(
        car.start_soc - source.discharge_rate * (closing - instance.earliest[car.depot])
        for car in source.vehicles
    )
    return bool(lowest >= source.vehicles[0].end_soc)


def rates_that_matter(instance: Tightened) -> list[float]:
    """The distinct charging rates; none if no vehicle may charge, or none could ever need to."""
    if instance.max_visits == 0 or charge_to_spare(instance):
        return []
    return sorted(set(instance.charge_rate[list(instance.stations)].tolist()))
