"""The instance that the solvers get, and their run told in terms of the one that was posed."""

from collections.abc import Callable, Iterable
from typing import Any, Self

import attrs

from bac.engine.state import Progress
from bac.problem.dominant_costs import Discount, discounted
from bac.problem.instance import Instance
from bac.problem.parking import Parking, parked
from bac.problem.plan import Plan
from bac.solving.resolver import Resolver
from bac.solving.result import Result


@attrs.frozen
class Reduction:
    """The `source`, with idle vehicles parked and then huge costs cut down, where either pays."""

    source: Instance
    _parking: Parking | None = None
    _discount: Discount | None = None

    @classmethod
    def of(cls, source: Instance, resolver: Resolver, plans: Iterable[Plan]) -> Self:
        # A lazy constraint or an extension may give idle vehicles something to do.
        active = cls(source, None if resolver.problem_plugins() else parked(source, plans))
        # An extension's costs have no known limit.
        discount = None if resolver.extensions() else discounted(active.instance)
        return attrs.evolve(active, discount=discount)

    @property
    def instance(self) -> Instance:
        last = self._discount or self._parking
        return self.source if last is None else last.instance

    def plan(self, plan: Plan) -> Plan:
        """The counterpart of one of the plans given to `of`."""
        return plan if self._parking is None else self._parking.reduced(plan)

    def progress(self, report: Callable[[Progress], None]) -> Callable[[Progress], None]:
        def restored(now: Progress) -> None:
            objective, bound = self._value(now.objective), self._value(now.bound)
            report(attrs.evolve(now, objective=objective, bound=bound))

        return restored

    def result(self, result: Result) -> Result:
        """With a route for every vehicle, and every value and bound that of the source."""
        names = ("objective", "bound", "lp_bound", "root_bound", "ceiling")
        figures: dict[str, Any] = {name: self._value(getattr(result, name)) for name in names}
        plan, narrower = result.plan, result.restriction
        if plan is not None:
            plan = plan if self._parking is None else self._parking.restored(plan)
            figures |= {"routes": plan.routes, "rejected": self.source.rejected(plan.nodes)}
        return attrs.evolve(
            result,
            **figures,
            restriction=narrower and attrs.evolve(narrower, bound=self._value(narrower.bound)),
            rounds=tuple({**each, "bound": self._value(each["bound"])} for each in result.rounds),
            trace=tuple((t, self._value(z), self._value(low)) for t, z, low in result.trace),
            notes=(*result.notes, *self._notes()),
        )

    def _value(self, value: float | None) -> float | None:
        if value is not None and self._discount is not None:
            value = self._discount.restored(value)
        if value is not None and self._parking is not None:
            value += self._parking.cost
        return value

    def _notes(self) -> Iterable[str]:
        if self._parking is not None:
            left_out = f" and {self._parking.count:,} idle vehicles parked" * (
                self._parking.count > 0
            )
            yield (
                f"identical depots were merged{left_out}, so plugins and saved cuts have other ids "
                "for depots and stations"
            )
        if self._discount is not None:
            yield (
                "the models saw smaller vehicle costs or penalties, which rank all plans the same; "
                "values and bounds are converted back"
            )
