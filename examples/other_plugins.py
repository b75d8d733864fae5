"""One plugin of every other kind: `bac solve small --plugin other_plugins.py`."""

import math

import bac


@bac.rows(needs=["direct"])
def fewest_direct_legs(point):
    """The number of direct legs is whole, so its LP minimum can be rounded up."""
    legs = point.direct.sum()
    yield legs >= math.ceil(point.minimum(legs) - 1e-6)


@bac.lazy(needs=["arc"])
class RequestLimit:
    """No vehicle serves more than `most` requests."""

    def __init__(self, instance, network, most=4):
        self.instance, self.most = instance, most

    def __call__(self, point):
        for route in point.routes:
            stops = [node for node in route if node in self.instance.stops]
            if len(stops) > 2 * self.most:
                yield point.arc.dot(1, stops[:-1], stops[1:]) <= len(stops) - 2


@bac.branching(needs=["to_station"])
def total_visits(point):
    """Decide first how often the fleet charges."""
    yield point.to_station.sum()


@bac.heuristic()
def heaviest_legs(point):
    """Let each vehicle follow the largest flow. The skeleton drops what is not feasible."""
    instance, graph = point.instance, point.graph.copy()
    routes = []
    for depot in instance.start_depots:
        for _ in range(instance.count[depot]):
            route = [depot]
            while onward := dict(graph[route[-1]]):
                route.append(max(onward, key=lambda node: onward[node]["weight"]))
                graph.remove_edge(route[-2], route[-1])
            routes.append(route)
    yield routes
