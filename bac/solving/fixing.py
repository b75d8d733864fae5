"""Reduced-cost fixing and core search: which part of the network each model is built on."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bac.engine.context import Context
from bac.engine.record import Record
from bac.network.usable import Usable
from bac.pricing.bounds import RouteBounds, route_bounds

# Core search starts this far above the route bound, and widens the margin by this factor.
_FIRST_MARGIN = 0.002
_WIDENING = 2.0
_FEW_LEGS = 300


class Core(NamedTuple):
    """A part of the network, and the least cost of a plan outside it."""

    usable: Usable | None = None
    ceiling: float = math.inf

    @property
    def is_small(self) -> bool:
        usable = self.usable
        return usable is not None and usable.direct.sum() + usable.charging.sum() <= _FEW_LEGS


WHOLE = Core()


def fixing_bounds(context: Context, takes_plans: bool) -> RouteBounds | None:
    """Solve the route relaxation, and record its bound and, with `takes_plans`, its plan."""
    record, deadline = context.record, context.deadline
    # On an instance too hard for the relaxation, the model must still get its turn.
    with record.phase("fixing"), deadline.within(deadline.remaining / 2) as share:
        best = record.best.plan.nodes if record.best else None
        # What dominance drops from the whole problem, a narrower one may need.
        dominance = context.selection.levers.dominance and takes_plans
        bounds = route_bounds(context.instance, share, best, dominance=dominance)
    if bounds is not None:
        if takes_plans and bounds.routes is not None:
            record.consider(bounds.routes)
        record.prove(min(bounds.bound, record.objective))
    return bounds


def cores(bounds: RouteBounds, record: Record, stepwise: bool) -> Iterator[Core]:
    """Growing cores. The last holds every plan that is better than the record's."""
    if bounds.bound == math.inf:
        return
    tables = (bounds.direct, bounds.charging, bounds.fragment)

    def below(ceiling: float) -> Core:
        direct, charging, fragment = (table < ceiling + record.slack for table in tables)
        return Core(Usable(direct, charging, fragment, bounds.fragments), ceiling)

    widest = max(table[table < math.inf].max(initial=0.0) for table in tables)
    margin = _FIRST_MARGIN * max(bounds.bound, record.instance.scale.cost)
    while stepwise and bounds.bound + _WIDENING * margin < min(record.objective, widest):
        yield below(bounds.bound + margin)
        margin *= _WIDENING
    yield below(record.objective)
