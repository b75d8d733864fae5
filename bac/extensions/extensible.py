"""The one argument of an extension."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any, NamedTuple, NoReturn

from bac.network.tightened import Tightened
from bac.plugins.expressions import Expression
from bac.plugins.served import Served
from bac.plugins.space import Space
from bac.plugins.views import View
from bac.runtime.deadline import Deadline


class Variable(NamedTuple):
    """One of an extension's own."""

    name: str
    lower: float
    upper: float
    binary: bool


class _Unsolved:
    """Stands in for a point's values. Zeros would make a loop over `support()` add no row."""

    def __getitem__(self, *_: object) -> NoReturn:
        raise TypeError("a model has no values before it is solved; loop over a view's `.keys()`")

    item = __call__ = __getitem__


_NO_VALUES: Any = _Unsolved()


class Extensible:
    """A model, seen through views: `model.to_station`, `model.time` and so on.

    Attributes:
        instance, network, deadline: as on a point.
        variables, costs: what has been added so far.
    """

    def __init__(
        self, instance: Tightened, space: Space, visible: Collection[str], deadline: Deadline
    ) -> None:
        self.instance, self.network, self.deadline = instance, space.network, deadline
        self.variables: dict[str, Variable] = {}
        self.costs: list[Expression] = []
        self._space, self._visible = space, visible

    def __getattr__(self, name: str) -> View:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._space.tables or name not in self._visible:
            if name == "served":
                return self.__dict__.setdefault(name, Served(self.instance, self.direct))
            raise AttributeError(
                f"the model has no '{name}'; if that is a view, list it in the plugin's `needs`"
            )
        view = self.__dict__[name] = View(self._space, name, _NO_VALUES, True, _NO_VALUES)
        return view

    def continuous(
        self, lower: float | None = 0.0, upper: float | None = None, *, name: str | None = None
    ) -> Expression:
        """A new variable. None is no bound, and the default `name` is its number, from 0."""
        least = -math.inf if lower is None else float(lower)
        most = math.inf if upper is None else float(upper)
        if not least <= most or least == math.inf or most == -math.inf:
            raise ValueError(f"no number lies between lower={lower} and upper={upper}")
        return self._add(name, least, most, binary=False)

    def binary(self, *, name: str | None = None) -> Expression:
        """A new variable that is 0 or 1."""
        return self._add(name, 0.0, 1.0, binary=True)

    def add_cost(self, cost: Expression | float) -> None:
        """Add a term to the objective. It may be negative."""
        if not isinstance(cost, Expression | Real):
            raise TypeError(f"a cost is an expression or a number, not {type(cost).__name__}")
        total = Expression(self._space, _NO_VALUES, {}) + cost
        if not all(map(math.isfinite, (total.constant, *total.by_entry().values()))):
            raise ValueError("a cost has a number that is infinite or NaN")
        self.costs.append(total)

    def _add(self, name: str | None, lower: float, upper: float, binary: bool) -> Expression:
        number = len(self.variables)
        name = str(number if name is None else name)
        if name in self.variables:
            raise ValueError(f"two variables are named '{name}'")
        self.variables[name] = Variable(name, lower, upper, binary)
        # The variables become a view, at the end of the space, once the extension has run.
        return Expression(self._space, _NO_VALUES, {self._space.size + number: 1.0})
