"""Rows that hold a model's views to the values that a plan gives them.

A model may throw charge away, overstate an excess, or put anything in an unused station copy. The
standard problem gains nothing by that, but an extension may. These rows only save time: every
plan is valued anew, and one that the model undervalues is cut off on its own.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator

from bac.extensions.additions import Additions
from bac.extensions.extensible import Extensible
from bac.network.tightened import Tightened
from bac.plugins.expressions import Cut, Expression
from bac.plugins.formulation import StationCopies
from bac.plugins.plugin import Plugin
from bac.plugins.space import Space


def station_copies(formulation: Plugin) -> StationCopies | None:
    return getattr(formulation.target, "station_copies", None)


def charge_views(copies: StationCopies | None) -> set[str]:
    return {*_levels(copies), *_stays(copies)}


def supporting_views(needed: Collection[str], formulation: Plugin) -> frozenset[str]:
    """Those that these rows are written in, for extensions that need some views."""
    views, copies = {"time"} if "excess" in needed else set(), station_copies(formulation)
    if copies and not set(copies).isdisjoint(needed):
        views |= {copies.flow, copies.time}
    if not charge_views(copies).isdisjoint(needed):
        views |= {"soc", *(copies or ["charging"])}
    return formulation.views & views


def rows(
    model: Extensible, additions: Additions, space: Space, copies: StationCopies | None
) -> Iterator[Cut]:
    views = space.tables.keys()
    if additions.favours_more("excess") and "time" in views:
        yield from _excess(model)
    keeps_charge = additions.favours_less(*_levels(copies)) or additions.favours_more(
        *_stays(copies)
    )
    by_copies = keeps_charge and _all_published(copies, space)
    if copies and (additions.by_turn or by_copies) and views >= {copies.flow, copies.time}:
        yield from _copies(model, copies, views)
    if keeps_charge and "soc" in views:
        yield from _between_stops(model, detours="charging" in views and not by_copies)
        yield from _through_copies(model, copies) if copies and by_copies else ()


def is_loose(
    additions: Additions, instance: Tightened, space: Space, copies: StationCopies | None
) -> bool:
    """Whether an extension may gain from a false value in spite of these rows."""
    shortcut = any(_shortcut(instance, i) > instance.tolerance.time for i in instance.pickups)
    wastes = additions.favours_more(*_stays(copies)) and not _all_published(copies, space)
    return wastes or (shortcut and additions.favours_more("excess"))


def _levels(copies: StationCopies | None) -> list[str]:
    return ["soc", "arc_soc", *([copies.soc] if copies else [])]


def _stays(copies: StationCopies | None) -> list[str]:
    return ["charge_time", "link_charge", *([copies.charge] if copies else [])]


def _all_published(copies: StationCopies | None, space: Space) -> bool:
    return copies is not None and space.tables.keys() >= set(copies)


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


def _copies(model: Extensible, copies: StationCopies, views: Collection[str]) -> Iterator[Cut]:
    """They are numbered by time, and an unused one stands empty until its station closes."""
    instance, flow, time = model.instance, getattr(model, copies.flow), getattr(model, copies.time)
    for k, m in time.keys():  # noqa: SIM118 - a view is no dictionary
        used, closes = flow.sum(None, k, m), instance.latest[k]
        yield time[k, m] >= closes - (closes - instance.earliest[k]) * used
        if m:
            yield time[k, m - 1] <= time[k, m]
        for view, factor in (copies.charge, instance.charge_rate[k]), (copies.soc, 1.0):
            if view in views:
                yield factor * getattr(model, view)[k, m] <= instance.battery * used


def _between_stops(model: Extensible, detours: bool) -> Iterator[Cut]:
    """The charge falls by no more than the driving takes."""
    instance, energy = model.instance, model.instance.energy
    # The charge at the stops of a request that is left out reads 0.
    spared = {stop for i in instance.optional for stop in (i, i + instance.n)}
    ways = defaultdict(list)
    for i, j in model.direct.keys():  # noqa: SIM118
        ways[i, j].append((model.direct[i, j], energy[i, j]))
    for i, k, j in model.charging.keys() if detours else ():
        ways[i, j].append((model.charging[i, k, j], energy[i, k] + energy[k, j]))
    for (i, j), own in ways.items():
        if j in instance.stops:
            most = max(0.0, instance.soc_max[i] - (0.0 if j in spared else instance.soc_min[j]))
            yield _soc(model, i) - model.soc[j] <= most - sum((most - e) * x for x, e in own)


def _through_copies(model: Extensible, copies: StationCopies) -> Iterator[Cut]:
    instance, most = model.instance, model.instance.battery
    flow, _, soc, stay = (getattr(model, view) for view in copies)
    for u, v, m in flow.keys():  # noqa: SIM118
        drop = most - (most - instance.energy[u, v]) * flow[u, v, m]
        if v in instance.stations:
            yield _soc(model, u) - soc[v, m] <= drop
        elif v in instance.stops:
            leaving = soc[u, m] + instance.charge_rate[u] * stay[u, m]
            yield leaving - model.soc[v] <= drop


def _soc(model: Extensible, node: int) -> Expression | float:
    return model.soc[node] if node in model.instance.stops else model.instance.start_soc[node]
