"""What the extensions add to one model."""

from collections.abc import Sequence

import attrs
import numpy as np

from bac.engine.rows import Rows
from bac.extensions.extensible import Variable
from bac.plugins.space import Space


@attrs.frozen(eq=False)
class Addition:
    """What one extension adds, over the view entries of one model.

    Attributes:
        entries: those of its `variables`.
        cost, constant: its term of the objective, by entry.
    """

    name: str
    variables: Sequence[Variable]
    entries: slice
    rows: Rows
    cost: dict[int, float]
    constant: float


class Additions:
    """What all the extensions add to one model.

    Attributes:
        entries, lower, upper, binary, unit: of each of their variables.
        rows, cost: theirs, over all view entries.
        views: the model's own that occur in those.
        by_turn: those of them that depend on the order of the visits to a station.
        timed: whether any of them depends on the schedule.
        first_variable: the model's variables before this one are the formulation's.
        loose: whether the model may value a plan lower than the extensions do.
    """

    def __init__(self, parts: Sequence[Addition], space: Space, first_variable: int) -> None:
        self.parts, self.first_variable, self.loose = parts, first_variable, False
        variables = [variable for part in parts for variable in part.variables]
        self.entries = np.arange(space.size - len(variables), space.size)
        self.lower = np.array([variable.lower for variable in variables], dtype=float)
        self.upper = np.array([variable.upper for variable in variables], dtype=float)
        self.binary = np.array([variable.binary for variable in variables], dtype=bool)
        self.unit = np.ones(len(variables))
        self.rows, self.cost = Rows.empty(space.size), np.zeros(space.size)
        for part in parts:
            self.rows = self.rows.joined(part.rows)
            self.cost[list(part.cost)] += list(part.cost.values())
        self.constant = sum(part.constant for part in parts)

        rows, self._space = self.rows, space
        capped, floored = (np.isfinite(side)[rows.owners] for side in (rows.upper, rows.lower))
        positive, negative = rows.coefficients > 0, rows.coefficients < 0
        self._less, self._more = self.cost > 0, self.cost < 0
        self._less[rows.variables[positive & capped | negative & floored]] = True
        self._more[rows.variables[negative & capped | positive & floored]] = True
        own = space.tables.keys() - {part.name for part in parts}
        self.views = {view for view in own if self.favours_less(view) or self.favours_more(view)}
        readings = {view: r for view in sorted(self.views) if (r := space.tables[view].reading)}
        self.by_turn = [view for view, reading in readings.items() if reading.by_turn]
        self.timed = any(reading.timed or reading.by_turn for reading in readings.values())

    def uses(self, entry: int) -> bool:
        return bool(self._less[entry] or self._more[entry])

    def favours_less(self, *views: str) -> bool:
        """Whether a row or the cost may gain where an entry of these views is too low."""
        return bool(self._less[self._space.entries_of(views)].any())

    def favours_more(self, *views: str) -> bool:
        return bool(self._more[self._space.entries_of(views)].any())
