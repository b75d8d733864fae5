"""Whether an instance lies on a grid, and whether charging on that grid loses plans."""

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


def are_multiples(amounts: ArrayLike, step: float) -> bool:
    steps = np.asarray(amounts) / step
    return bool(np.allclose(steps, np.round(steps), rtol=1e-13, atol=1e-9))


def charges_fit(instance: Tightened, step: float) -> bool:
    """Whether the battery, and the charges at the start and the end, are multiples of `step`."""
    return are_multiples([instance.battery, instance.end_soc, *instance.start_soc], step)


def rates_that_matter(instance: Tightened) -> list[float]:
    """The distinct charging rates; none if no vehicle may charge, or none could ever need to."""
    starts, ends = list(instance.start_depots), list(instance.end_depots)
    day = instance.latest[ends].max() - instance.earliest[starts]
    lowest = instance.start_soc[starts] - instance.source.discharge_rate * day
    if instance.max_visits == 0 or lowest.min() >= instance.end_soc:
        return []
    return sorted(set(instance.charge_rate[list(instance.stations)].tolist()))
