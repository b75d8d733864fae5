"""Models whose columns are whole routes, which the skeleton generates as it needs them."""

from functools import partial

import numpy as np

from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.plugins.formulation import Brief
from bac.plugins.model import Decoded, Model
from bac.pricing.model import RouteFormulation, RouteModel
from bac.pricing.network import RouteNetwork, common_rate
from bac.pricing.subset_rows import SubsetRows, violated_triples

__all__ = [
    "ROUTE_VIEWS",
    "RouteFormulation",
    "RouteModel",
    "SubsetRows",
    "common_rate",
    "route_model",
    "violated_triples",
]

ROUTE_VIEWS = ("direct", "to_station", "from_station", "charging", "arc", "fragment")
"""The views that a model of routes offers."""


def route_model(instance: Tightened, brief: Brief) -> RouteModel:
    """One binary for each arc of the network. Its value is that of the routes through it."""
    network = _network(instance, brief)
    fragments = network.fragments
    model = RouteModel(network, partial(_decode, network), brief.views)
    model.counts = {"fragments": len(fragments)}
    arcs = model.binaries(network.cost)
    entries, demand = network.rows.tocoo(), network.demand
    lower = np.where(np.arange(len(demand)) < network.equations, demand, -np.inf)
    model.add_rows(len(demand), (entries.col, entries.row, 1), lower=lower, upper=demand)
    # Routes satisfy these by themselves. They serve `point.minimum`, which is solved over arcs.
    driven = ~network.is_rejection
    flows = (network.head[driven], arcs[driven], 1), (network.tail[driven], arcs[driven], -1)
    stops = np.isin(np.arange(instance.size), instance.stops)
    model.add_rows(instance.size, *flows, lower=0, upper=0, where=stops)
    _publish(model, network)
    return model


def _network(instance: Tightened, brief: Brief) -> RouteNetwork:
    if (usable := brief.usable) is None:
        fragments = enumerate_fragments(
            instance, brief.deadline, dominance=brief.levers.dominance, few_steps=brief.limit_work
        )
        return RouteNetwork.of(instance, fragments)
    chosen = np.flatnonzero(usable.fragment)
    chosen = chosen[np.argsort(usable.fragments.first[chosen], kind="stable")]
    return RouteNetwork.of(instance, usable.fragments.take(chosen), usable)


def _publish(model: Model, network: RouteNetwork) -> None:
    size, fragments = network.instance.size, network.fragments
    tail, station, head = network.tail, network.station, network.head
    links, via = np.flatnonzero(network.is_link), np.flatnonzero(station >= 0)
    plain = links[station[links] < 0]
    owner, *legs = fragments.legs
    for view, arcs in (("direct", plain), ("arc", links)):
        model.publish(view, (size, size), legs, owner)
        model.publish(view, (size, size), (tail[arcs], head[arcs]), arcs)
    model.publish("to_station", (size, size), (tail[via], station[via]), via)
    model.publish("from_station", (size, size), (station[via], head[via]), via)
    model.publish("charging", (size,) * 3, (tail[via], station[via], head[via]), via)
    each = np.arange(len(fragments))
    model.publish("fragment", (len(fragments),), [each], each)


def _decode(network: RouteNetwork, values: np.ndarray) -> Decoded:
    used = np.flatnonzero((values > 0.5) & ~network.is_rejection).tolist()
    leaving = {int(network.tail[arc]): arc for arc in used}
    paths = [[arc] for arc in used if network.instance.count[network.tail[arc]]]
    for path in paths:
        while (onward := leaving.pop(int(network.head[path[-1]]), None)) is not None:
            path.append(onward)
    return Decoded([network.stops(path) for path in paths])
