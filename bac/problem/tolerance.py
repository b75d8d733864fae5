"""Tolerances, and the units in which an instance's numbers are of ordinary size."""

import math

import attrs

FEASIBILITY = 1e-6
"""How far a rule may be missed, where trips take minutes and a battery holds some kWh."""

OPTIMALITY = 1e-6
"""The relative gap between a plan and a bound below which the plan is optimal."""

MOST_WEIGHT_RATIO = 1e4
"""How much more than driving time an LP can weigh excess ride time, and still resolve both."""


@attrs.frozen
class Scale:
    """The solver's units. All are 1 for trips of some minutes and a battery of some kWh."""

    time: float
    energy: float
    cost: float


@attrs.frozen
class Tolerance:
    """By how much a plan may miss a rule, and costs may differ, in the instance's own units."""

    time: float
    energy: float
    cost: float


def unit_for(typical: float) -> float:
    """The power of 16 that brings `typical` into [1.5, 24]. Dividing by it loses no digit."""
    if not 0 < typical < math.inf:
        return 1.0
    return 16.0 ** round(math.log(typical / 6, 16))
