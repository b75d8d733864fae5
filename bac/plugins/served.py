"""The view `served`, which every model has.

A plugin need not list it. Ours do not, so they never read a user's view of the same name.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from bac.plugins.expressions import Expression
from bac.plugins.views import SUPPORT, View

if TYPE_CHECKING:
    from bac.network.tightened import Tightened


class Served:
    """`served[i]` is the flow on `direct` out of pickup i, or the constant 1 if i must be served.

    So a cut that is written with it has no extra term in the standard problem. The methods are
    those of a `View`.
    """

    def __init__(self, instance: "Tightened", direct: View) -> None:
        self._instance, self._direct = instance, direct
        self._nothing = direct.sum((), ())
        self._optional, self.present = np.zeros((2, instance.size), dtype=bool)
        self._optional[list(instance.optional)] = self.present[1 : instance.n + 1] = True

    def __getitem__(self, request: int) -> Expression:
        return self.dot(1.0, request)

    def __iter__(self) -> NoReturn:
        raise TypeError("iterate over a view's `.support()` or its `.keys()`")

    @cached_property
    def values(self) -> np.ndarray:
        return self._out_of_pickups(self._direct.values)

    @cached_property
    def lower(self) -> np.ndarray:
        return self._out_of_pickups(self._direct.lower)

    @cached_property
    def upper(self) -> np.ndarray:
        return np.minimum(self._out_of_pickups(self._direct.upper), 1.0)

    def keys(self) -> list[int]:
        return list(self._instance.pickups)

    def support(self, above: float = SUPPORT) -> list[int]:
        return np.flatnonzero(self.present & (self.values > above)).tolist()

    def sum(self, requests: Iterable[int] | int | None = None) -> Expression:
        if requests is None:
            return self.dot(1.0)
        ids = np.asarray(list(requests) if isinstance(requests, Iterable) else requests)
        return self.dot(1.0, np.flatnonzero(ids) if ids.dtype == bool else np.unique(ids))

    def dot(self, weights: ArrayLike, requests: ArrayLike | None = None) -> Expression:
        if requests is None:
            total = np.where(self.present, weights, 0.0)
        else:
            ids, factors = (array.ravel() for array in np.broadcast_arrays(requests, weights))
            for odd in (i for i in ids.tolist() if i not in self._instance.pickups):
                raise IndexError(f"{odd} is no request in view 'served'")
            total = np.bincount(ids.astype(np.int64), factors, len(self.present))
        certain = float(total[~self._optional].sum())
        if not total[self._optional].any():
            return self._nothing + certain
        return self._direct.dot((total * self._optional)[:, None]) + certain

    def _out_of_pickups(self, legs: np.ndarray) -> np.ndarray:
        return np.where(self._optional, legs.sum(axis=1), self.present)
