"""Rows that hold a model's views to the values that a plan gives them.

A model may throw charge away, overstate an excess, or put anything in an unused station copy. The
standard problem gains nothing by that, but an extension may. These rows only save time: every
plan is valued anew, and one that the model undervalues is cut off on its own.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from bac.network.tightened import Tightened
from bac.plugins.expressions import Cut, Expression
from bac.plugins.extensible import Extensible
from bac.plugins.space import Space

if TYPE_CHECKING:
    from bac.engine.extending import Additions

_LEVELS, _CHARGING = ("soc", "arc_soc", "copy_soc"), ("charge_time", "copy_charge")
_COPIES = frozenset({"copy_flow", "copy_time", "copy_soc", "copy_charge"})
CHARGE_VIEWS = frozenset({*_LEVELS, *_CHARGING})


def supporting_views(needed: Collection[str], offered: frozenset[str]) -> frozenset[str]:
    """Those that these rows are written in, for extensions that need some views."""
    views = {"time"} if "excess" in needed else set()
    if not _COPIES.isdisjoint(needed):
        views |= {"copy_flow", "copy_time"}
    if not CHARGE_VIEWS.isdisjoint(needed):
        views |= {"soc", *(_COPIES if offered >= _COPIES else ["charging"])}
    return offered & views


def rows(model: Extensible, additions: "Additions", space: Space) -> Iterator[Cut]:
    views = space.tables.keys()
    if additions.favours_more("excess") and "time" in views:
        yield from _excess(model)
    keeps_charge = additions.favours_less(*_LEVELS) or additions.favours_more(*_CHARGING)
    by_copies = keeps_charge and views >= _COPIES
    if (additions.by_turn or by_copies) and views >= {"copy_flow", "copy_time"}:
        yield from _copies(model, views)
    if keeps_charge and "soc" in views:
        yield from _between_stops(model, detours="charging" in views and not by_copies)
        yield from _through_copies(model) if by_copies else ()


def is_loose(additions: "Additions", instance: Tightened, space: Space) -> bool:
    """Whether an extension may gain from a false value in spite of these rows."""
    shortcut = any(_shortcut(instance, i) > instance.tolerance.time for i in instance.pickups)
    wastes = additions.favours_more(*_CHARGING) and not space.tables.keys() >= _COPIES
    return wastes or (shortcut and additions.favours_more("excess"))


def _shortcut(instance: Tightened, i: int) -> float:
    """The most by which a ride can beat its direct leg."""
    return float(
        instance.travel_time[i, i + instance.n] - instance.shortest_time[i, i + instance.n]
    )


def _excess(model: Extensible) -> Iterator[Cut]:
    instance, n = model.instance, model.instance.n
    for i in instance.pickups:
        ride = model.time[n + i] - model.time[i]
        yield model.excess[i] <= ride - instance.shortest_time[i, n + i]


def _copies(model: Extensible, views: Collection[str]) -> Iterator[Cut]:
    """They are numbered by time, and an unused one stands empty until its station closes."""
    instance, time = model.instance, model.copy_time
    for k, m in time.keys():  # noqa: SIM118 - a view is no dictionary
        used, closes = model.copy_flow.sum(None, k, m), instance.latest[k]
        yield time[k, m] >= closes - (closes - instance.earliest[k]) * used
        if m:
            yield time[k, m - 1] <= time[k, m]
        if "copy_charge" in views:
            yield instance.charge_rate[k] * model.copy_charge[k, m] <= instance.battery * used
        if "copy_soc" in views:
            yield model.copy_soc[k, m] <= instance.battery * used


def _between_stops(model: Extensible, detours: bool) -> Iterator[Cut]:
    """The charge falls by no more than the driving takes."""
    instance, energy = model.instance, model.instance.energy
    ways = defaultdict(list)
    for i, j in model.direct.keys():  # noqa: SIM118
        ways[i, j].append((model.direct[i, j], energy[i, j]))
    for i, k, j in model.charging.keys() if detours else ():
        ways[i, j].append((model.charging[i, k, j], energy[i, k] + energy[k, j]))
    for (i, j), own in ways.items():
        if j in instance.stops:
            most = max(0.0, instance.soc_max[i] - instance.soc_min[j])
            yield _soc(model, i) - model.soc[j] <= most - sum((most - e) * x for x, e in own)


def _through_copies(model: Extensible) -> Iterator[Cut]:
    instance, most = model.instance, model.instance.battery
    for u, v, m in model.copy_flow.keys():  # noqa: SIM118
        drop = most - (most - instance.energy[u, v]) * model.copy_flow[u, v, m]
        if v in instance.stations:
            yield _soc(model, u) - model.copy_soc[v, m] <= drop
        elif v in instance.stops:
            leaving = model.copy_soc[u, m] + instance.charge_rate[u] * model.copy_charge[u, m]
            yield leaving - model.soc[v] <= drop


def _soc(model: Extensible, node: int) -> Expression | float:
    return model.soc[node] if node in model.instance.stops else model.instance.start_soc[node]
