"""Linear expressions over views, and the cuts that comparing them gives."""

import math
from numbers import Real
from typing import NoReturn

import numpy as np

from bac.plugins import notation
from bac.plugins.space import Key, Space

_MOST_SHOWN = 8


class _Terms:
    """Coefficients by entry of a `Space`, with the values of the point that they came from."""

    __slots__ = ("_space", "_values", "coefficients")

    def __init__(self, space: Space, values: np.ndarray, coefficients: dict[int, float]) -> None:
        self._space, self._values, self.coefficients = space, values, coefficients

    @property
    def terms(self) -> dict[tuple[str, Key], float]:
        """The coefficients by view and key."""
        return {self._space.describe(e): c for e, c in sorted(self.by_entry().items()) if c}

    def belongs_to(self, space: Space) -> bool:
        return self._space is space

    def by_entry(self) -> dict[int, float]:
        """The coefficients, less those of merged depots, which must be covered; see `View`."""
        if not self._space.aliases:
            return self.coefficients
        for number, coefficient in self.coefficients.items():
            if number < 0 and coefficient:
                entry, exact, problem = self._space.aliases[~number]
                group = self.coefficients.get(entry)
                if group is None or (exact and group != coefficient):
                    raise IndexError(problem)
        return {entry: c for entry, c in self.coefficients.items() if entry >= 0}

    def _activity(self) -> float:
        value, total = self._values.item, 0.0
        for entry, c in self.by_entry().items():
            total += c * value(entry)
        return total

    def _text(self) -> str:
        parts = [
            f"{'-' if c < 0 else '+'} {'' if abs(c) == 1 else f'{abs(c):.6g} '}{view}{list(key)}"
            for (view, key), c in self.terms.items()
        ]
        return " ".join(parts).removeprefix("+ ") or "0"


class Cut(_Terms):
    """The inequality lower <= terms <= upper. Comparing two expressions makes one."""

    __slots__ = ("is_local", "lower", "upper")

    def __init__(self, difference: "Expression", lower: float, upper: float) -> None:
        super().__init__(difference._space, difference._values, difference.by_entry())
        self.lower, self.upper = lower - difference.constant, upper - difference.constant
        self.is_local = False

    def local(self) -> "Cut":
        """The same cut, for the node's subtree alone.

        It need hold only for plans within the views' `lower` and `upper` that cost less than
        `point.incumbent`.
        """
        cut = Cut(Expression(self._space, self._values, self.coefficients), self.lower, self.upper)
        cut.is_local = True
        return cut

    @property
    def violation(self) -> float:
        """How far the cut's point lies outside it; negative if inside."""
        activity = self._activity()
        return max(self.lower - activity, activity - self.upper)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a cut is neither true nor false: compare `.value`s to test a point, "
            "and yield `a <= x <= b` as two cuts"
        )

    def __repr__(self) -> str:
        return f"{self._text()} {self._side()}"

    def __str__(self) -> str:
        """`text()`, in short if it is long."""
        return self.text(_MOST_SHOWN)

    def text(self, most: int | None = None) -> str:
        """By stops and passengers, with like terms grouped; at most `most` groups."""
        text = notation.text(self._space, self.coefficients, self.lower, self.upper, most)
        return text + " (local)" * self.is_local

    def latex(self, most: int | None = None) -> str:
        """`text()` for LaTeX's math mode, with amsmath."""
        text = notation.latex(self._space, self.coefficients, self.lower, self.upper, most)
        return text + r" \quad \text{(local)}" * self.is_local

    def _repr_latex_(self) -> str:
        return f"$${self.latex(4 * _MOST_SHOWN)}$$"

    def _side(self) -> str:
        if self.lower == self.upper:
            return f"== {self.upper:.6g}"
        return f"<= {self.upper:.6g}" if self.lower == -math.inf else f">= {self.lower:.6g}"


class Expression(_Terms):
    """A linear expression. Add, subtract and scale it, then compare it to get a `Cut`."""

    __slots__ = ("constant",)
    __array_ufunc__ = None  # so that a NumPy number on the left defers to us

    def __init__(
        self, space: Space, values: np.ndarray, coefficients: dict[int, float], constant: float = 0
    ) -> None:
        self._space, self._values, self.coefficients = space, values, coefficients
        self.constant = constant

    @property
    def value(self) -> float:
        """Its value at the point."""
        return self._activity() + self.constant

    def __add__(self, other: "Expression | float") -> "Expression":
        return self._plus(other, 1.0)

    __radd__ = __add__

    def __sub__(self, other: "Expression | float") -> "Expression":
        return self._plus(other, -1.0)

    def __rsub__(self, other: float) -> "Expression":
        return (-self)._plus(other, 1.0)

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __mul__(self, factor: float) -> "Expression":
        factor = _number(factor)
        scaled = {entry: factor * c for entry, c in self.coefficients.items()}
        return Expression(self._space, self._values, scaled, factor * self.constant)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Expression":
        return self * (1 / _number(divisor))

    def __le__(self, other: "Expression | float") -> Cut:
        return Cut(self - other, -math.inf, 0.0)

    def __ge__(self, other: "Expression | float") -> Cut:
        return Cut(self - other, 0.0, math.inf)

    def __eq__(self, other: "Expression | float") -> Cut:  # type: ignore[override]
        return Cut(self - other, 0.0, 0.0)

    def __lt__(self, other: object) -> NoReturn:
        raise TypeError("a cut takes <=, >= or ==; to test a point, compare the `.value`")

    __gt__ = __ne__ = __lt__

    def __bool__(self) -> NoReturn:
        raise TypeError("an expression is neither true nor false; test its `.value`")

    def __repr__(self) -> str:
        return self._text() + (f" {self.constant:+.6g}" if self.constant else "")

    def _plus(self, other: "Expression | float", sign: float) -> "Expression":
        if not isinstance(other, Expression):
            constant = self.constant + sign * _number(other)
            return Expression(self._space, self._values, self.coefficients, constant)
        if other._space is not self._space:
            raise ValueError("these expressions come from different models")
        # No expression changes its coefficients, so two may share them.
        total = self.coefficients.copy() if other.coefficients else self.coefficients
        for entry, c in other.coefficients.items():
            total[entry] = total.get(entry, 0.0) + sign * c
        return Expression(self._space, self._values, total, self.constant + sign * other.constant)


def _number(value: object) -> float:
    if isinstance(value, float | int | Real | np.bool_):
        return float(value)
    if isinstance(value, Expression):
        raise TypeError("cuts are linear, so two expressions cannot be multiplied or divided")
    raise TypeError(f"expected a number or an expression, not {type(value).__name__}")
