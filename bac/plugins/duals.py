"""The dual solution of an LP, in terms of views."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import NamedTuple

import attrs
import numpy as np

from bac.plugins.expressions import Cut


@attrs.frozen(eq=False)
class DualCut:
    """A separator's cut that has a dual value.

    Attributes:
        views: those of its terms.
        side: the side at which the point lies.
    """

    family: str
    views: frozenset[str]
    side: float
    _read: Callable[[], tuple[Cut, float]] = attrs.field(repr=False)

    @property
    def cut(self) -> Cut:
        return self._read()[0]

    @property
    def dual(self) -> float:
        """The rate at which the LP's bound changes with the cut's side."""
        return self._read()[1]


class ReducedCosts(NamedTuple):
    """Each plan in the node's subtree costs at least `floor` plus `costs` times its flows.

    Attributes:
        costs: for each view that was asked for, an array in the order of its `keys()`.
    """

    floor: float
    costs: dict[str, np.ndarray]


class Duals(ABC):
    """What `point.duals` offers, in the instance's units."""

    @property
    @abstractmethod
    def bound(self) -> float:
        """The LP's optimum."""

    @property
    @abstractmethod
    def cuts(self) -> list[DualCut]:
        """The separators' cuts in the LP whose dual value is not zero."""

    @abstractmethod
    def reduced_costs(self, *views: str, without: Collection[DualCut] = ()) -> ReducedCosts:
        """Those of some flow views, as if the cuts `without` had a dual value of zero.

        A flow at its upper bound can have a negative one. Entries that share a variable share its
        reduced cost, so they can be added up.
        """
