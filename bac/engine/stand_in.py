"""A plan that a model has, in place of one that uses an arc or fragment lost to dominance."""

from collections.abc import Iterator

import numpy as np

from bac.engine.evaluation import Candidate, evaluate
from bac.network.fragments import Fragments
from bac.plugins.plan_values import PlanReader
from bac.plugins.readings import stretches
from bac.problem.tolerance import OPTIMALITY


def stand_in(reader: PlanReader, plan: Candidate) -> Candidate | None:
    """A checked plan that costs no more and whose flows the model has, or None if none is found.

    Dominance drops a link or fragment only where another between the same stops can replace it in
    every plan, so the missing ones can be exchanged one at a time.
    """
    instance = reader.instance
    most = plan.objective + OPTIMALITY * max(plan.objective, instance.scale.cost)
    routes = instance.merged(plan.plan.nodes)
    for vehicle in range(len(routes)):
        while lacking := reader.lacking(routes[vehicle]):
            for route in _exchanges(reader, routes[vehicle]):
                if reader.lacking(route) < lacking:
                    trial = [*routes[:vehicle], route, *routes[vehicle + 1 :]]
                    found = evaluate(instance.source, instance.assigned(trial) or ())
                    if found is not None and found.objective <= most:
                        routes, plan = trial, found
                        break
            else:
                return None
    return plan


def _exchanges(reader: PlanReader, route: list[int]) -> Iterator[list[int]]:
    """The route with another way along one empty link, or another order of one fragment."""
    instance, network = reader.instance, reader.network
    loaded = list(stretches(route, instance))
    starts, stops = [1, *(part.stop for part in loaded)], [*(part.start for part in loaded), -1]
    for start, stop in zip(starts, stops, strict=True):
        for via in ([], *([station] for station in instance.stations)):
            link = [route[start - 1], *via, route[stop]]
            if via != route[start:stop] and reader.has_legs(link):
                yield [*route[:start], *via, *route[stop:]]
    for part in loaded if isinstance(network, Fragments) else ():
        own = route[part]
        for other in np.flatnonzero((network.first == own[0]) & (network.last == own[-1])):
            if set(order := network.stops(other)) == set(own) and order != own:
                yield [*route[: part.start], *order, *route[part.stop :]]
