"""Boxes in rows and lanes, with arrows and labels that keep clear of them. Lengths are inches."""

from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

_ROW, _LANE_GAP, _CLEARANCE = 0.66, 0.62, 0.17
_WIDTH, _WIDEST_LANE = 6.6, 2.0
_BENDS = (
    0.0,
    *(side * bend for bend in (0.2, 0.35, 0.5, 0.65, 0.85, 1.1, 1.4) for side in (1, -1)),
)
_SAMPLES = np.linspace(0, 1, 161)[:, None]

Arrows = Sequence[tuple[int, int, float]]
"""From a box, to a box, and the flow."""


def centres(widths: np.ndarray, arrows: Arrows) -> np.ndarray:
    """The flow runs downwards, and its heaviest paths straight down."""
    forward, straight = nx.DiGraph(), nx.DiGraph()
    for graph in (forward, straight):
        graph.add_nodes_from(range(len(widths)))
    for tail, head, _ in sorted(arrows, key=lambda arrow: -arrow[2]):
        if not nx.has_path(forward, head, tail):
            forward.add_edge(tail, head)
            if not straight.out_degree(tail) and not straight.in_degree(head):
                straight.add_edge(tail, head)
    rows = _rows(forward)
    lanes = _lanes([list(path) for path in nx.weakly_connected_components(straight)], rows, arrows)
    _, lanes = np.unique(lanes, return_inverse=True)
    room = _LANE_GAP + np.array([widths[lanes == lane].max() for lane in range(lanes.max() + 1)])
    room = np.maximum(room, min(_WIDEST_LANE, _WIDTH / len(room)))
    return np.column_stack([(np.cumsum(room) - room / 2)[lanes], -_ROW * rows])


def _rows(forward: nx.DiGraph) -> np.ndarray:
    rows = np.zeros(len(forward), dtype=int)
    for row, boxes in enumerate(layers := list(nx.topological_generations(forward))):
        rows[boxes] = row
    for box in (box for boxes in reversed(layers) for box in boxes):
        if forward.out_degree(box) > forward.in_degree(box):
            rows[box] = rows[list(forward[box])].min() - 1
    return rows


def _lanes(paths: list[list[int]], rows: np.ndarray, arrows: Arrows) -> np.ndarray:
    """Each path, the longest first, takes the free lane that is nearest to its neighbours."""
    lanes = np.full(len(rows), np.nan)
    joined = np.zeros((len(rows), len(rows)))
    for tail, head, _ in arrows:
        joined[tail, head] = joined[head, tail] = 1
    taken: set[tuple[int, int]] = set()
    choices = sorted(range(-len(paths), len(paths) + 1), key=abs)
    for path in sorted(paths, key=len, reverse=True):
        span = range(rows[path].min(), rows[path].max() + 1)
        free = np.array([lane for lane in choices if taken.isdisjoint((lane, r) for r in span)])
        distance = np.nan_to_num(free[:, None] - lanes) ** 2 @ joined[path].sum(axis=0)
        lanes[path] = lane = int(free[distance.argmin()])
        taken.update((lane, row) for row in span)
    return lanes


def _inside(points: np.ndarray, middles: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For each point and box, whether the box holds it."""
    return (abs(points[:, None] - middles) < sizes / 2).all(axis=2)


def curves(middles: np.ndarray, sizes: np.ndarray, arrows: Arrows) -> list[np.ndarray]:
    """The points of each arrow, bent as little as keeps it off other boxes and arrows.

    Heavy arrows choose first.
    """
    found: dict[int, np.ndarray] = {}
    for at, (tail, head, _) in sorted(enumerate(arrows), key=lambda pair: -pair[1][2]):
        others = ~np.isin(range(len(middles)), (tail, head))
        drawn = KDTree(np.vstack([np.empty((0, 2)), *found.values()]))
        options = []
        for bend, curve in _bent(middles[tail], middles[head], sizes[tail]):
            inside = _inside(curve, middles, sizes + 0.07)
            if len(line := curve[~inside[:, ~others].any(axis=1)]) > 1:
                apart = drawn.query(line[1:], distance_upper_bound=_CLEARANCE)[0]
                alongside = np.hypot(*np.diff(line, axis=0).T) @ (apart < _CLEARANCE)
                hidden = np.mean(apart < _CLEARANCE / 2)
                boxes = inside[:, others].any(axis=0).sum()
                options.append((3 * boxes + 2 * alongside + 3 * hidden**2 + abs(bend) / 2, line))
        found[at] = min(options, key=lambda option: option[0])[1]
    return [found[at] for at in range(len(arrows))]


def _bent(a: np.ndarray, b: np.ndarray, size: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    t = _SAMPLES
    for bend in _BENDS:
        if (a == b).all():
            angle, radius = 2 * np.pi * t[:, 0], size[0] / 4 + 0.1 + abs(bend) / 2
            across = np.copysign(radius, bend) * (1 - np.cos(angle))
            yield bend, a + np.column_stack([across, -0.2 * np.sin(angle)])
        else:
            normal = (b - a)[::-1] * (1, -1) / np.hypot(*(b - a))
            yield bend, a + t * (b - a) + 4 * t * (1 - t) * bend * normal


def label_places(
    lines: Sequence[np.ndarray], labels: np.ndarray, middles: np.ndarray, sizes: np.ndarray
) -> list[np.ndarray | None]:
    """A place on each line for a label of that size, off lines and arrowheads if possible.

    It is None where the label would cover a box or another label. Short lines choose first.
    """
    places: list[np.ndarray | None] = [None] * len(lines)
    lengths = [np.hypot(*np.diff(line, axis=0).T).sum() for line in lines]
    tips = np.array([line[-1] for line in lines])
    for at in np.argsort(lengths, kind="stable"):
        shares = np.linspace(0.12, 0.8, 18)
        spots = lines[at][(shares * len(lines[at])).astype(int)]
        others = np.vstack([np.full((1, 2), np.inf), *lines[:at], *lines[at + 1 :]])
        covering = _inside(others[::2], spots, labels[at] + 0.04).sum(axis=0)
        cost = np.minimum(covering, 10) + abs(shares - 0.42)
        cost += 20 * _inside(tips, spots, labels[at] + 0.1).any(axis=0)
        cost[_inside(spots, middles, sizes + labels[at]).any(axis=1)] = np.inf
        if np.isfinite(cost.min()):
            places[at] = spot = spots[cost.argmin()]
            middles, sizes = np.vstack([middles, spot]), np.vstack([sizes, labels[at]])
    return places
