"""Reduced-cost fixing and core search: which part of the network each model is built on."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from bac.engine.context import Context
from bac.engine.record import Record
from bac.errors import UnsupportedError
from bac.network.fragments import TooManyFragmentsError
from bac.network.usable import Usable
from bac.pricing.bounds import RouteBounds, at_fastest_rate, route_bounds
from bac.pricing.network import rates_are_priced
from bac.runtime.deadline import Deadline, Stopped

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


class Fixing:
    """The cores of one run, which finds out only once that its fragments are too many to list."""

    def __init__(self) -> None:
        self._listable, self._generated = True, False

    def compact_cores(self, context: Context, takes_plans: bool) -> Iterable[Core] | None:
        """Solve the route relaxation, and record its bound and, with `takes_plans`, its plan."""
        record, deadline = context.record, context.deadline
        # On an instance too hard for the relaxation, the model must still get its turn.
        with record.phase("fixing"), deadline.within(deadline.remaining / 2) as share:
            bounds = self._listed_bounds(context, share, takes_plans) if self._listable else None
            if takes_plans and not (self._listable or self._generated):
                with suppress(UnsupportedError, Stopped):
                    bounds = next(self._generate(context, share))
        if bounds is None:
            return None
        if takes_plans and bounds.routes is not None:
            record.consider(bounds.routes)
        record.prove(min(bounds.bound, record.objective))
        found = cores(bounds, record, context.selection.levers.core)
        return found if bounds.beyond == math.inf else chain(found, [WHOLE])

    def route_cores(self, context: Context) -> Iterator[Core]:
        """For a route model that could not list its fragments. Raises `TooLargeError` if stuck."""
        self._listable, record = False, context.record
        rounds = self._generate(context, context.deadline)
        while True:
            with record.phase("root"):
                if (bounds := next(rounds, None)) is None:
                    return
            yield from cores(bounds, record, stepwise=False)

    def give_up_listing(self) -> None:
        self._listable = False

    def _listed_bounds(
        self, context: Context, deadline: Deadline, takes_plans: bool
    ) -> RouteBounds | None:
        best = context.record.best
        # What dominance drops from the whole problem, a narrower one may need.
        dominance = context.selection.levers.dominance and takes_plans
        try:
            return route_bounds(
                context.instance, deadline, best.plan.nodes if best else None, dominance=dominance
            )
        except TooManyFragmentsError:
            self._listable = False
            return None

    def _generate(self, context: Context, deadline: Deadline) -> Iterator[RouteBounds]:
        from bac.pricing.generation import Generation

        self._generated = True
        instance, dominance = context.instance, context.selection.levers.dominance
        if not rates_are_priced(instance):
            instance, dominance = at_fastest_rate(instance), False
        return Generation(instance, context.record, deadline, dominance).bounds()


def cores(bounds: RouteBounds, record: Record, stepwise: bool) -> Iterator[Core]:
    """Growing cores. The last holds every plan below the record's and `bounds.beyond`."""
    if bounds.bound >= bounds.beyond:
        return
    tables = (bounds.direct, bounds.charging, bounds.fragment)

    def below(ceiling: float) -> Core:
        direct, charging, fragment = (table < ceiling + record.slack for table in tables)
        return Core(Usable(direct, charging, fragment, bounds.fragments), ceiling)

    widest = max(table[table < math.inf].max(initial=0.0) for table in tables)
    margin = _FIRST_MARGIN * max(bounds.bound, record.instance.scale.cost)
    last = min(widest, bounds.beyond)
    while stepwise and bounds.bound + _WIDENING * margin < min(record.objective, last):
        yield below(bounds.bound + margin)
        margin *= _WIDENING
    yield below(min(record.objective, bounds.beyond))
