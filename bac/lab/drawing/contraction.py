"""The part of a point that is worth drawing: whole paths contracted, and the rest left out."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import attrs
import networkx as nx

from bac.network.events import EventNetwork
from bac.network.fragments import Fragments
from bac.plugins.expressions import Cut
from bac.plugins.point import Point
from bac.plugins.space import NETWORK_VIEWS, Key
from bac.plugins.views import SUPPORT


class Drive(NamedTuple):
    """The flow along `nodes`: from one to the next, or by way of a station."""

    nodes: Key
    flow: float

    @property
    def whole(self) -> bool:
        return abs(self.flow - round(self.flow)) < SUPPORT


class Touch(NamedTuple):
    """The drives that a cut has terms for, and the nodes that it has terms of their own for."""

    drives: set[Drive]
    nodes: set[int]


@attrs.frozen
class Contraction:
    """`paths` that are driven whole, and the `arrows` between them, as (from, to, drive)."""

    paths: list[list[int]]
    arrows: list[tuple[int, int, Drive]]


def drives_of(point: Point) -> list[Drive]:
    """Without the view `charging`, a drive ends at a station, and another starts there."""
    joined = "charging" in point._space.tables
    names = ("direct", "charging") if joined else ("direct", "to_station", "from_station")
    views = [getattr(point, name) for name in names if name in point._space.tables]
    return [Drive(key, view[key].value) for view in views for key in view.support()]


def touch(point: Point, drives: Sequence[Drive], cut: Cut) -> Touch:
    nodes: set[int] = set()
    paths: set[Key] = set()
    ends: set[Key] = set()
    for view, key, path in _terms(point, cut):
        if len(path) == 1:
            nodes.add(path[0])
        elif getattr(point, view)[key].value > SUPPORT:
            (ends if view in ("arc", "arc_soc") else paths).add(path)
    legs = {leg for path in paths for leg in pairwise(path)}
    touched = {
        drive
        for drive in drives
        if drive.nodes in paths
        or drive.nodes in legs
        or not paths.isdisjoint(pairwise(drive.nodes))
        or (drive.nodes[0], drive.nodes[-1]) in ends
    }
    if not touched and not nodes:  # it asks for flow where there is none
        nodes = {node for *_, path in _terms(point, cut) for node in path}
    return Touch(touched, nodes)


def _terms(point: Point, cut: Cut) -> Iterator[tuple[str, Key, Key]]:
    """Each with the nodes that it stands for, as far as they are known."""
    network, size = point.network, point.instance.size
    for view, key in cut.terms:
        if view == "event_arc" and isinstance(network, EventNetwork):
            nodes = network.tail_stop[key], network.station[key], network.head_stop[key]
            yield view, key, tuple(int(node) for node in nodes if node >= 0)
        elif view == "fragment" and isinstance(network, Fragments):
            yield view, key, tuple(network.stops(key[0]))
        elif view not in NETWORK_VIEWS:
            shape = point._space.tables[view].shape
            yield view, key, tuple(id for id, ids in zip(key, shape, strict=True) if ids == size)


def contract(point: Point, drives: Sequence[Drive], touches: Sequence[Touch]) -> Contraction:
    """The drives at the stops that cuts touch; without any, the fractional ones.

    If there are none of those either, it has the point's routes.
    """
    stops = point.instance.stops
    marked = {drive for each in touches for drive in each.drives}
    focus = {node for each in touches for node in each.nodes}
    focus = {*focus, *(node for drive in marked for node in drive.nodes)}.intersection(stops)

    def vertices(drive: Drive) -> list[tuple[int, ...]]:
        """Depots and stations would join everything, so each stop has copies of its own."""
        tail, *_, head = drive.nodes
        return [
            (tail,) if tail in stops else (tail, head, 0),
            (head,) if head in stops else (head, tail, 1),
        ]

    shown = [d for d in drives if d in marked or not focus.isdisjoint(d.nodes)]
    shown = shown or [drive for drive in drives if not drive.whole]
    graph = nx.DiGraph()
    graph.add_nodes_from(vertex for drive in drives for vertex in vertices(drive))
    for drive in drives:
        tail, head = vertices(drive)
        if drive.whole and drive not in shown:
            # The audit makes points outside the LP, whose whole flows may fork or go round.
            if graph.out_degree(tail) or graph.in_degree(head) or nx.has_path(graph, head, tail):
                shown.append(drive)
            else:
                graph.add_edge(tail, head, via=drive.nodes[1:-1])

    wanted = {vertex for drive in shown for vertex in vertices(drive)} or set(graph)
    paths: list[list[int]] = []
    path_of = {}
    for first in (vertex for vertex, entering in graph.in_degree if not entering):
        chain = list(nx.dfs_preorder_nodes(graph, first))
        if not wanted.isdisjoint(chain):
            path_of.update(dict.fromkeys(chain, len(paths)))
            onward = ((*graph[a][b]["via"], b[0]) for a, b in pairwise(chain))
            paths.append([first[0], *(node for nodes in onward for node in nodes)])
    arrows = [(path_of[vertices(d)[0]], path_of[vertices(d)[1]], d) for d in shown]
    return Contraction(paths, arrows)
