"""A run on an instance without its parked vehicles, told in terms of the whole instance."""

from collections.abc import Callable
from typing import Any

import attrs

from bac.engine.state import Progress
from bac.problem.parking import Parking
from bac.solving.result import Result


def whole_progress(
    parking: Parking, report: Callable[[Progress], None]
) -> Callable[[Progress], None]:
    def shifted(now: Progress) -> None:
        objective, bound = _plus(parking, now.objective), _plus(parking, now.bound)
        report(attrs.evolve(now, objective=objective, bound=bound))

    return shifted


def whole_result(parking: Parking, result: Result) -> Result:
    """With a route for every vehicle, and the parked ones' cost in every value and bound."""
    names = ("objective", "bound", "lp_bound", "root_bound", "ceiling")
    figures: dict[str, Any] = {name: _plus(parking, getattr(result, name)) for name in names}
    plan, narrower = result.plan, result.restriction
    left_out = f" and {parking.count:,} idle vehicles parked" * (parking.count > 0)
    note = (
        f"identical depots were merged{left_out}, so plugins and saved cuts have other ids for "
        "depots and stations"
    )
    return attrs.evolve(
        result,
        **figures,
        routes=None if plan is None else parking.restored(plan).routes,
        restriction=narrower and attrs.evolve(narrower, bound=_plus(parking, narrower.bound)),
        rounds=tuple({**each, "bound": _plus(parking, each["bound"])} for each in result.rounds),
        trace=tuple((t, _plus(parking, z), _plus(parking, low)) for t, z, low in result.trace),
        notes=(*result.notes, note),
    )


def _plus(parking: Parking, value: float | None) -> float | None:
    return None if value is None else value + parking.cost
