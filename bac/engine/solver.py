"""What a run asks of a solver, and what a tool may watch of it."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from bac.plugins.expressions import Cut
from bac.plugins.plugin import Plugin
from bac.plugins.point import Point

if TYPE_CHECKING:
    from bac.engine.session import Session


class Solver(Protocol):
    """A way to solve a built model. All that it finds goes to the session's record.

    Attributes:
        compact: whether it loads the model's variables and rows as they are.
    """

    compact: bool

    def search(self, session: "Session") -> None:
        """Search the model below the session's limit. Raises `Stopped` if that is cut short."""

    def cut_root(self, session: "Session") -> None:
        """Run `--root-only`: record the LP bound and the root bound."""

    def bare_bound(self, session: "Session") -> float:
        """The value of the relaxation without rows or cuts, in the instance's units."""


class Observer:
    """Watches a run. This one does nothing."""

    def at_point(self, values: np.ndarray, depth: int, round: int) -> bool:
        """An LP point is about to be separated. Return False to end the cutting there."""
        return True

    def yielded(self, plugin: Plugin, point: Point, cuts: list[Cut]) -> None:
        """A plugin has made these cuts, violated or not."""
