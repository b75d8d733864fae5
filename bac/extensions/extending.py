"""Running the extensions on a built model, and keeping what they add."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bac.engine.context import Context
from bac.engine.cut_rows import over_entries
from bac.engine.plugin_instance import PluginInstance
from bac.engine.rows import Rows
from bac.errors import PluginError, UnsupportedError
from bac.extensions import added_units, true_values
from bac.extensions.additions import Addition, Additions
from bac.extensions.extensible import Extensible
from bac.extensions.small_program import SmallProgram
from bac.plugins.model import Model
from bac.plugins.plugin import Plugin
from bac.plugins.space import Space
from bac.problem.precision import MOST_SPAN


class MissingViewError(UnsupportedError):
    """A model was built without a view that an extension needs."""


def extend(model: Model, context: Context) -> Additions | None:
    """Add the run's extensions to the model. None if there are none."""
    if not (extensions := context.selection.extensions):
        return None
    copies = true_values.station_copies(context.selection.formulation)
    instance, first = context.instance, model.variable_count
    space = model.views(instance.node_of)[0]
    space.network = model.network
    _require_views(extensions, space, context.selection.formulation.name)
    parts = [_run(plugin, model, space, context) for plugin in extensions]
    additions = Additions(parts, space, first)
    _require_least_cost(additions)
    _heed_clamping(additions, context)
    additions.loose = true_values.is_loose(additions, instance, space, copies)

    view = Extensible(instance, space, space.tables, context.deadline)
    helping = over_entries(list(true_values.rows(view, additions, space, copies)), space)
    matrix = model.views(instance.node_of)[1]
    _measure(additions, model, matrix, context)
    rows = additions.rows.joined(helping).substituted(matrix)
    terms = rows.owners, rows.variables, rows.coefficients
    model.add_rows(len(rows), terms, lower=rows.lower, upper=rows.upper)
    model.add_cost(matrix.T @ additions.cost, additions.constant)
    return additions


def _require_views(extensions: Sequence[Plugin], space: Space, formulation: str) -> None:
    known = {*space.tables, "served"}
    for plugin in extensions:
        for view in sorted(plugin.views - known):
            raise MissingViewError(
                f"'{plugin.name}' needs the view '{view}', which this model of {formulation} lacks"
            )
        known.add(plugin.name)


def _run(plugin: Plugin, model: Model, space: Space, context: Context) -> Addition:
    instance, parameters = context.instance, context.selection.plugins[plugin]
    active = PluginInstance(plugin, parameters, context, model.network)
    view: Any = Extensible(instance, space, active.visible, context.deadline)
    cuts = active.cuts(view, space)
    variables = list(view.variables.values())
    numbers = [
        model.binaries(0.0) if binary else model.continuous(1, lower, upper, unit=1.0)
        for _, lower, upper, binary in variables
    ]
    model.publish_named(plugin.name, list(view.variables), np.array(numbers, np.int64).ravel())
    space.add_named(plugin.name, list(view.variables))
    active.statistics.found = active.statistics.applied = len(cuts)
    cost: dict[int, float] = {}
    for term in view.costs:
        for entry, coefficient in term.by_entry().items():
            cost[entry] = cost.get(entry, 0.0) + coefficient
    constant = sum(term.constant for term in view.costs)
    entries = space.tables[plugin.name].entries
    return Addition(plugin.name, variables, entries, active.as_rows(cuts, space), cost, constant)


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
    copies = true_values.station_copies(context.selection.formulation)
    if shifted and additions.views & true_values.charge_views(copies):
        raise UnsupportedError(
            f"{source.name}: the battery holds far more than any route can use, so the models "
            "count charge differently, and no extension can read it; use a smaller battery"
        )
    own, kept = (np.array([each.earliest, each.latest]) for each in (source, clamped))
    if additions.timed and (own != kept[:, : source.size]).any():
        context.state.void_bounds(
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
        context.state.void_bounds(
            f"'{name}' has a big-M of {big[row]:.3g}, too large to prove anything with; "
            f"lower it to {MOST_SPAN * ordinary[row]:.3g} or less"
        )
