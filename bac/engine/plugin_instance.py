"""One plugin at work on one model: its calls are timed, and its failures carry its name."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bac.engine.context import Context
from bac.engine.cut_rows import over_entries
from bac.engine.rows import Rows
from bac.errors import BacError, PluginError
from bac.plugins.expressions import Cut
from bac.plugins.plugin import Plugin
from bac.plugins.point import Point
from bac.plugins.registry import failure
from bac.plugins.space import LEG_VIEWS, Space
from bac.runtime.deadline import Deadline

_MOST_YIELDED = 5_000_000
"""Beyond so many items in one call, a plugin is taken to yield for ever."""


def guarded(plugin: Plugin, action: Callable[[], Any]) -> Any:
    """Run a plugin's code. Our own errors pass, since they already say what is wrong."""
    try:
        return action()
    except (BacError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise failure(plugin.name, error) from error


class PluginInstance:
    def __init__(
        self, plugin: Plugin, parameters: Mapping[str, Any], context: Context, network: Any
    ) -> None:
        self.plugin, self.statistics = plugin, context.ledger.statistics[plugin.name]
        # A generator of its own, so that what one plugin draws changes nothing for the others.
        self.rng = np.random.default_rng(context.seed)
        self.visible = plugin.needs(context.selection.formulation.views) | LEG_VIEWS
        self.controls = {name: parameters[name] for name in plugin.controls}
        given = {name: value for name, value in self.controls.items() if value is not None}
        self.max_cuts: int | None = given.get("max_cuts")
        self.max_depth: float = given.get("max_depth", math.inf)
        self.max_rounds: float = given.get("max_rounds", math.inf)
        self.min_efficacy: float = given.get("min_efficacy", 0.0)
        self.priority: int = given.get("priority", 0)
        self.delayed: bool = given.get("delayed", False)
        self._frequency: int = given.get("frequency", 1)
        self.read_incumbent = False
        self._state = context.state
        self.function = self.timed(lambda: plugin.bind(context.instance, network, parameters))

    def runs_at(self, depth: int) -> bool:
        due = depth % self._frequency == 0 if self._frequency else depth == 0
        return due and depth <= self.max_depth

    def call(self, point: Point, candidates: Any = None) -> list[Any]:
        """All that it yields at the point, or, if it is a selector, of the candidates there."""
        self.statistics.calls += 1
        argument = point if candidates is None else candidates
        return self.timed(lambda: self._listed(self.function(argument), point.deadline))

    def cuts(self, point: Point, space: Space) -> list[Cut]:
        # An empty sum compares as a plain number, so a cut on no arc can arrive as True.
        cuts = [cut for cut in self.call(point) if cut is not True and cut is not np.True_]
        for cut in cuts:
            if not isinstance(cut, Cut):
                raise self.fault(f"yielded {cut!r}, not a cut such as `x[i, j] + x[j, i] <= 1`")
            if not cut.belongs_to(space):
                raise self.fault("yielded a cut made for another model; keep state in a class")
            if cut.is_local and self.plugin.kind != "separator":
                raise self.fault("yielded a local cut, which only a separator can make")
        return cuts

    def as_rows(self, cuts: list[Cut], space: Space) -> Rows:
        """Its cuts as rows over the entries of `space`."""
        rows = over_entries(cuts, space)
        sides = (rows.lower < np.inf).all() and (rows.upper > -np.inf).all()
        if not (sides and np.isfinite(rows.coefficients).all()):
            raise self.fault("yielded a cut with a number that is infinite or NaN")
        return rows

    def fault(self, problem: str) -> PluginError:
        return PluginError(self.plugin.name, problem)

    def timed(self, action: Callable[[], Any]) -> Any:
        started = self._state.seconds
        try:
            return guarded(self.plugin, action)
        finally:
            self.statistics.seconds += self._state.seconds - started

    def _listed(self, output: Any, deadline: Deadline) -> list[Any]:
        items = []
        for item in () if output is None else [output] if isinstance(output, Cut) else output:
            items.append(item)
            if deadline.flag[0]:
                deadline.check()
            if len(items) > _MOST_YIELDED:
                raise self.fault(f"yielded over {_MOST_YIELDED:,} items in one call; does it end?")
        return items
