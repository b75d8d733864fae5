"""Running the extensions on a built model, and keeping what they add."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from bac.engine import added_units, true_values
from bac.engine.context import Context, Selection
from bac.engine.rows import Compressed, Rows
from bac.engine.running import Running
from bac.engine.small_program import SmallProgram
from bac.errors import PluginError, UnsupportedError
from bac.plugins.expressions import Cut
from bac.plugins.extensible import Extensible, Variable
from bac.plugins.model import Model
from bac.plugins.plugin import Plugin
from bac.plugins.space import Space
from bac.problem.doubt import MOST_SPAN


class MissingViewError(UnsupportedError):
    """A model was built without a view that an extension needs."""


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


def extensions_in(selection: Selection) -> list[Plugin]:
    return [plugin for plugin in selection.plugins if plugin.kind == "extension"]


def extend(model: Model, context: Context) -> None:
    """Add the run's extensions to the model, if it has any, and set `model.additions`."""
    if not (extensions := extensions_in(context.selection)):
        return
    instance, first = context.instance, model.variable_count
    space = model.views(instance.node_of)[0]
    space.network = model.network
    _require_views(extensions, space, context.selection.formulation.name)
    parts = [_run(plugin, model, space, context) for plugin in extensions]
    model.additions = additions = Additions(parts, space, first)
    _require_least_cost(additions)
    _heed_clamping(additions, context)
    additions.loose = true_values.is_loose(additions, instance, space)

    view = Extensible(instance, space, space.tables, context.deadline)
    helping = _as_rows(list(true_values.rows(view, additions, space)), space)
    matrix = model.views(instance.node_of)[1]
    _measure(additions, model, matrix, context)
    rows = additions.rows.joined(helping).substituted(matrix)
    terms = rows.owners, rows.variables, rows.coefficients
    model.add_rows(len(rows), terms, lower=rows.lower, upper=rows.upper)
    model.add_cost(matrix.T @ additions.cost, additions.constant)


def _as_rows(cuts: Sequence[Cut], space: Space) -> Rows:
    matrix = Compressed(
        np.array([factor for cut in cuts for factor in cut.coefficients.values()], dtype=float),
        np.array([entry for cut in cuts for entry in cut.coefficients], dtype=np.int64),
        np.cumsum([0, *(len(cut.coefficients) for cut in cuts)]),
        (len(cuts), space.size),
    )
    return Rows(matrix, np.array([c.lower for c in cuts]), np.array([c.upper for c in cuts]))


def _require_views(extensions: Sequence[Plugin], space: Space, formulation: str) -> None:
    known = set(space.tables)
    for plugin in extensions:
        for view in sorted(plugin.views - known):
            raise MissingViewError(
                f"'{plugin.name}' needs the view '{view}', which this model of {formulation} lacks"
            )
        known.add(plugin.name)


def _run(plugin: Plugin, model: Model, space: Space, context: Context) -> Addition:
    instance, parameters = context.instance, context.selection.plugins[plugin]
    running = Running(plugin, parameters, context.record, instance, model.network)
    view: Any = Extensible(instance, space, running.visible, context.deadline)
    cuts = running.cuts(view, space)
    variables = list(view.variables.values())
    numbers = [
        model.binaries(0.0) if binary else model.continuous(1, lower, upper, unit=1.0)
        for _, lower, upper, binary in variables
    ]
    model.publish_named(plugin.name, list(view.variables), np.array(numbers, np.int64).ravel())
    space.add_named(plugin.name, list(view.variables))
    running.statistics.found = running.statistics.applied = len(cuts)
    cost: dict[int, float] = {}
    for term in view.costs:
        for entry, coefficient in term.by_entry().items():
            cost[entry] = cost.get(entry, 0.0) + coefficient
    constant = sum(term.constant for term in view.costs)
    entries = space.tables[plugin.name].entries
    return Addition(plugin.name, variables, entries, running.as_rows(cuts, space), cost, constant)


def _require_least_cost(additions: Additions) -> None:
    """Views are bounded, so the cost is unless it falls along a ray of the added variables."""
    cost, rows = additions.cost[additions.entries], additions.rows
    lower, upper = -1.0 * np.isinf(additions.lower), 1.0 * np.isinf(additions.upper)
    if not (np.minimum(cost * lower, cost * upper) < 0).any():
        return
    sides = (np.where(np.isfinite(side), 0.0, side) for side in (rows.lower, rows.upper))
    cone = Rows(rows.matrix[:, additions.entries], *sides)
    cost = cost / np.abs(cost).max()
    ray = SmallProgram(lower, upper, np.zeros(len(cost), dtype=bool), cone, cost).solve()
    if ray is not None and cost @ ray < -1e-9:
        owners = [(part, variable) for part in additions.parts for variable in part.variables]
        part, variable = owners[int(np.argmin(cost * ray))]
        raise PluginError(
            part.name, f"has a cost that falls without end; bound its variable '{variable.name}'"
        )


def _heed_clamping(additions: Additions, context: Context) -> None:
    """Clamping keeps a best schedule of the standard problem, but not all schedules."""
    source, clamped = context.instance.source, context.instance.clamped
    cars = zip(source.vehicles, clamped.vehicles, strict=True)
    shifted = any((a.battery, a.start_soc) != (b.battery, b.start_soc) for a, b in cars)
    if shifted and additions.views & true_values.CHARGE_VIEWS:
        raise UnsupportedError(
            f"{source.name}: the battery holds far more than any route can use, so the models "
            "count charge differently, and no extension can read it; use a smaller battery"
        )
    own, kept = (np.array([each.earliest, each.latest]) for each in (source, clamped))
    if additions.timed and (own != kept[:, : source.size]).any():
        context.record.doubt = context.record.doubt or (
            f"the windows were clamped to [{kept.min():.12g}, {kept.max():.12g}], and an "
            "extension might do better outside that; narrow the windows"
        )


def _measure(additions: Additions, model: Model, matrix: Any, context: Context) -> None:
    """Give the variables units, and hold a big-M to the limit on one that the instance forces."""
    rows, first = additions.rows.substituted(matrix), additions.first_variable
    *_, unit, whole = model.variables()
    cost = matrix.T @ additions.cost / context.instance.scale.cost
    unit = added_units.units(rows, unit, whole > 0, cost, first)
    additions.unit = unit[first:]
    model.set_units(np.arange(first, len(unit)), additions.unit)
    big, ordinary = added_units.big_ms(rows, unit, whole > 0)
    for row in np.flatnonzero(big > MOST_SPAN * ordinary)[:1]:
        ends = np.cumsum([len(part.rows) for part in additions.parts])
        name = additions.parts[int(np.searchsorted(ends, row, side="right"))].name
        context.record.doubt = context.record.doubt or (
            f"'{name}' has a big-M of {big[row]:.3g}, too large to prove anything with; "
            f"lower it to {MOST_SPAN * ordinary[row]:.3g} or less"
        )
