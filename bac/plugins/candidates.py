"""What a selector sees of a round's cuts."""

from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from bac.plugins.expressions import Cut
from bac.plugins.point import Point


@attrs.frozen(eq=False, slots=False)
class CutCandidate:
    """A violated cut that may enter the LP. Its figures are those of its row in the model.

    Attributes:
        family: the name of its separator.
        efficacy: the distance of the LP point from it.
        density: the share of the model's variables that it holds.
        age: 0 if it was found in this round, and otherwise its rounds in the pool.
    """

    family: str
    efficacy: float
    density: float
    age: int
    _round: "Candidates" = attrs.field(repr=False)
    _number: int = attrs.field(repr=False)
    _make_cut: Callable[[], Cut] = attrs.field(repr=False)

    @cached_property
    def cut(self) -> Cut:
        return self._make_cut()

    @property
    def parallelism(self) -> float:
        """The greatest `parallelism_to` a more efficacious candidate; 0 for the first."""
        return float(self._round.cosines[self._number, : self._number].max(initial=0.0))

    def parallelism_to(self, other: "CutCandidate") -> float:
        """The absolute cosine between the two rows: 1 if parallel, 0 if at right angles."""
        return float(self._round.cosines[self._number, other._number])

    @property
    def objective_parallelism(self) -> float:
        """The same with the objective."""
        return float(self._round.objective_cosines[self._number])


class Candidates(list[CutCandidate]):
    """A round's candidates, the most efficacious first.

    Attributes:
        point: the LP point, with its `depth` and `round`.
    """

    def __init__(
        self, point: Point, unit_rows: Callable[[], sparse.csr_array], objective: np.ndarray
    ) -> None:
        super().__init__()
        self.point, self._unit_rows, self._objective = point, unit_rows, objective

    def numbers_of(self, chosen: Sequence[object]) -> list[int] | None:
        """Their positions as they were offered, each once. None if one is no candidate here."""
        own = [item for item in chosen if isinstance(item, CutCandidate) and item._round is self]
        return list(dict.fromkeys(c._number for c in own)) if len(own) == len(chosen) else None

    @cached_property
    def cosines(self) -> np.ndarray:
        rows = self._unit_rows()
        return np.minimum(np.abs((rows @ rows.T).toarray()), 1.0)

    @cached_property
    def objective_cosines(self) -> np.ndarray:
        length = np.linalg.norm(self._objective) or 1.0
        return np.abs(self._unit_rows() @ self._objective) / length
