"""The one set of tolerances that serves preprocessing, models and the checker."""

import math

import attrs

FEASIBILITY = 1e-6
"""How far a rule may be missed, in units of the instance's `Scale`."""

OPTIMALITY = 1e-6
"""The relative gap between a plan and a bound below which the plan is optimal."""


@attrs.frozen
class Scale:
    """Units in which an instance's numbers are of ordinary size, whatever its own units are.

    All three are 1 for trips of some minutes and a battery of some kWh.
    """

    time: float
    energy: float
    cost: float


@attrs.frozen
class Tolerance:
    """`FEASIBILITY` in the instance's own units."""

    time: float
    energy: float
    cost: float

    @classmethod
    def of(cls, scale: Scale) -> "Tolerance":
        return cls(*(FEASIBILITY * unit for unit in attrs.astuple(scale)))


def unit_for(typical: float) -> float:
    """The power of 16 that brings `typical` into [1.5, 24]. Dividing by it loses no digit."""
    if not 0 < typical < math.inf:
        return 1.0
    return 16.0 ** round(math.log(typical / 6, 16))
