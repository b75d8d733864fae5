"""What is known at a node of the tree, on which a local cut may rest."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bac.plugins.space import FLOW_VIEWS, NETWORK_VIEWS, Space

_TOLERANCE = 1e-6


class Subtree:
    """The plans whose flows lie within some bounds, and that are cheaper than an incumbent.

    Attributes:
        read_incumbent: whether a plugin has asked for that, so that its cuts may rest on it.
        read_duals: the same for the LP's duals.
    """

    def __init__(
        self,
        space: Space,
        stops: range,
        entry_bounds: Callable[[], tuple[np.ndarray, np.ndarray]] | None = None,
        incumbent: float = math.inf,
    ) -> None:
        self._space, self._stops, self._entry_bounds = space, stops, entry_bounds
        self.incumbent, self.read_incumbent, self.read_duals = incumbent, False, False

    @cached_property
    def bounds(self) -> np.ndarray:
        """Two rows over all entries, which are infinite outside the flow views."""
        space = self._space
        bounds = np.full((2, space.size), [[-np.inf], [np.inf]])
        flows = space.entries_of(FLOW_VIEWS)
        bounds[0, flows] = 0.0
        if self._entry_bounds is not None:
            # Flows are whole numbers in a plan.
            lower, upper = self._entry_bounds()
            bounds[0, flows] = np.maximum(np.ceil(lower[flows] - _TOLERANCE), 0.0)
            bounds[1, flows] = np.floor(upper[flows] + _TOLERANCE)
        for name in (FLOW_VIEWS - NETWORK_VIEWS) & space.tables.keys():
            table = space.tables[name]
            ids = np.array(table.indices)
            at_stop = ((ids >= self._stops.start) & (ids < self._stops.stop)).any(axis=0)
            own = bounds[1, table.entries]
            own[at_stop] = np.minimum(own[at_stop], 1.0)
        return bounds

    @property
    def cutoff(self) -> float:
        """The cost from which on plans are none of a local cut's concern."""
        margin = _TOLERANCE * abs(self.incumbent) if self.incumbent < math.inf else 0.0
        return self.incumbent - margin if self.read_incumbent else math.inf

    def holds(self, entries: np.ndarray) -> np.ndarray:
        """Whether plans, with their entries along the last axis, are within the bounds."""
        lower, upper = self.bounds
        return ~((entries < lower - _TOLERANCE) | (entries > upper + _TOLERANCE)).any(axis=-1)
