"""Reduced-cost fixing and core search: which part of the network each model is built on."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from bac.engine.context import Context
from bac.engine.state import SolveState
from bac.errors import UnsupportedError
from bac.network.fragments import TooManyFragmentsError
from bac.network.usable import Usable
from bac.pricing.bounds import RouteBounds, at_fastest_rate, route_bounds
from bac.pricing.network import rates_are_priced

if TYPE_CHECKING:
    from bac.pricing.generation import Generation

# Core search starts this far above the route bound, and widens the margin by this factor.
_FIRST_MARGIN = 0.002
_WIDENING = 2.0


class Core(NamedTuple):
    """A part of the network, and the least cost of a plan outside it."""

    usable: Usable | None = None
    outside_bound: float = math.inf


WHOLE = Core()


class Fixing:
    """The cores of one run, which finds out only once that its fragments are too many to list."""

    def __init__(self) -> None:
        self._listable, self._generated = True, False

    def compact_cores(self, context: Context, takes_plans: bool) -> Iterable[Core] | None:
        """Solve the route relaxation, for its bound and, with `takes_plans`, its plans.

        None if it passes its limits on work and size.
        """
        state = context.state
        with state.phase("fixing"):
            bounds = self._listed_bounds(context, takes_plans) if self._listable else None
            if takes_plans and not (self._listable or self._generated):
                with suppress(UnsupportedError):
                    bounds = next(self._generation(context).bounds())
        if bounds is None:
            return None
        state.prove(min(bounds.bound, state.objective))
        found = cores(bounds, state, context.levers.core)
        return found if bounds.outside_bound == math.inf else chain(found, [WHOLE])

    def route_cores(self, context: Context) -> Iterator[tuple[float | None, Iterator[Core]]]:
        """For a route model that could not list its fragments: its LP bound, and a wider network.

        Raises `TooLargeError` if it is stuck.
        """
        generation, state = self._generation(context), context.state
        rounds = generation.bounds(hands_over=True)
        while True:
            with state.phase("root"):
                if (bounds := next(rounds, None)) is None:
                    return
            yield generation.lp_bound, cores(bounds, state, stepwise=False)

    def give_up_listing(self) -> None:
        self._listable = False

    def _listed_bounds(self, context: Context, takes_plans: bool) -> RouteBounds | None:
        # A narrower problem has no use for these plans, and may need what dominance drops.
        state = context.state if takes_plans else SolveState(context.state.instance)
        dominance = context.levers.dominance and takes_plans
        try:
            return route_bounds(context.instance, context.deadline, state, dominance=dominance)
        except TooManyFragmentsError:
            self._listable = False
            return None

    def _generation(self, context: Context) -> "Generation":
        from bac.pricing.generation import Generation

        self._generated = True
        instance, dominance = context.instance, context.levers.dominance
        if not rates_are_priced(instance):
            instance, dominance = at_fastest_rate(instance), False
        return Generation(instance, context.state, context.deadline, dominance)


def cores(bounds: RouteBounds, state: SolveState, stepwise: bool) -> Iterator[Core]:
    """Growing cores. The last holds every plan below the state's and `bounds.outside_bound`."""
    if bounds.bound >= bounds.outside_bound:
        return
    tables = (bounds.direct, bounds.charging, bounds.fragment)

    def below(cost: float) -> Core:
        direct, charging, fragment = (table < cost + state.slack for table in tables)
        return Core(Usable(direct, charging, fragment, bounds.fragments), cost)

    widest = max(table[table < math.inf].max(initial=0.0) for table in tables)
    margin = _FIRST_MARGIN * max(bounds.bound, state.instance.scale.cost)
    last = min(widest, bounds.outside_bound)
    while stepwise and bounds.bound + _WIDENING * margin < min(state.objective, last):
        yield below(bounds.bound + margin)
        margin *= _WIDENING
    yield below(min(state.objective, bounds.outside_bound))
