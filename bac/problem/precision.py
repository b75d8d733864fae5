"""How finely models must work, and when an instance's numbers span too much for a proof."""

import math

import attrs

from bac.problem.clamping import never_charges
from bac.problem.instance import Instance
from bac.problem.tolerance import FEASIBILITY, Tolerance

MOST_SPAN = 2.5e5
"""The largest big-M, in units of the instance's scale, with which an LP's bound is believed."""

_MOST_FIXED_COST = 1e8
"""The largest vehicle cost or penalty, in units of the scale, beside which an LP sees driving."""

_MISSES, _MOST_GRANTED = 4, 1000


def for_models(instance: Instance) -> Tolerance:
    """What a model must grant, in a single test, to keep every plan that the checker accepts.

    Such a plan may miss a window and some ride limits at once, and a lack of charge saves it time.
    """
    own, rates = instance.tolerance, instance.charge_rate[list(instance.stations)]
    time = _MISSES * own.time + min(
        own.energy / rates.min(initial=math.inf), _MOST_GRANTED * own.time
    )
    energy = _MISSES * own.energy + min(
        own.time * rates.max(initial=0.0), _MOST_GRANTED * own.energy
    )
    return Tolerance(float(time), float(energy), own.cost)


def void_reason(source: Instance, clamped: Instance) -> str | None:
    """A sentence with the numbers at fault and a remedy, or None if a proof can be trusted."""
    reasons = (test(source, clamped) for test in (_on_time, _on_charge, _on_rates, _on_costs))
    return next(filter(None, reasons), None)


def _on_time(source: Instance, clamped: Instance) -> str | None:
    (first, last), tolerance = clamped.day, source.tolerance.time
    if last - first > MOST_SPAN * source.scale.time:
        return (
            f"routes may run from {first:.12g} to {last:.12g}, too long to prove anything to "
            f"within {tolerance:.2g}; narrow the windows, or solve distant periods separately"
        )
    if 1000 * tolerance < FEASIBILITY * source.scale.time:
        return (
            f"trips take about {source.scale.time:.3g}, too long to prove anything to within "
            f"{tolerance:.2g}, as the tightest window or ride limit needs; check the travel times"
        )
    if 8 * math.ulp(last) > tolerance:
        return (
            f"times near {last:.12g} have too few digits left to prove anything to within "
            f"{tolerance:.2g}; subtract {first:.12g} from all windows"
        )
    return None


def _on_charge(source: Instance, clamped: Instance) -> str | None:
    usable, tolerance = max(car.battery for car in clamped.vehicles), source.tolerance.energy
    if usable > MOST_SPAN * source.scale.energy:
        return (
            f"the charge may vary by {usable:.6g}, too much to prove anything to within "
            f"{tolerance:.2g}; bring the start charge closer to the end charge"
        )
    # The checker follows the charge in the user's numbers, and rounds at each stop.
    coarse = [v for v in source.vehicles if (2 * source.n + 8) * math.ulp(v.end_soc) > tolerance]
    if coarse and not never_charges(attrs.evolve(source, vehicles=tuple(coarse))):
        end = max(vehicle.end_soc for vehicle in coarse)
        return (
            f"charges near {end:.12g} have too few digits left to prove anything to within "
            f"{tolerance:.2g}; lower the battery, the start charge and the end charge by one amount"
        )
    return None


def _on_rates(source: Instance, clamped: Instance) -> str | None:
    scale, usable = source.scale, max(car.battery for car in clamped.vehicles)
    for station in source.stations if source.max_visits != 0 else ():
        rate = source.charge_rate[station]
        if usable > MOST_SPAN * scale.time * rate:
            return (
                f"station {station} takes {usable / rate:.3g} to fill the battery at its rate of "
                f"{rate:g}, too long to prove anything; raise the rate or remove the station"
            )
        if rate > (fastest := MOST_SPAN * scale.energy / scale.time):
            return (
                f"station {station} charges at a rate of {rate:g}, too fast to prove anything; "
                f"lower it to {fastest:g} or less"
            )
    return None


def _on_costs(source: Instance, clamped: Instance) -> str | None:
    penalties = clamped.penalty[list(clamped.optional)]
    largest = penalties.max(initial=max(car.cost for car in clamped.vehicles))
    if largest > (most := _MOST_FIXED_COST * source.scale.cost):
        return (
            f"a vehicle cost or penalty of {largest:.12g} leaves too few digits to prove anything "
            f"about the driving; keep them below {most:.3g}, or make the huge ones equal"
        )
    return None
