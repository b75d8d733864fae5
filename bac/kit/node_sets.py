"""For separators on sets of nodes: minimum cuts, and sets grown by flow."""

from collections.abc import Iterable, Iterator

import numpy as np

from bac.kit import MARGIN, Tightened, kernel
from bac.plugins.point import Point

__all__ = ["connected_parts", "flow_between", "grown_sets", "mask", "small_cut"]


def mask(instance: Tightened, nodes: Iterable[int]) -> np.ndarray:
    """A set of nodes as one truth value for each node id."""
    inside = np.zeros(instance.size, dtype=bool)
    inside[list(nodes)] = True
    return inside


@kernel
def small_cut(
    capacity: np.ndarray, sources: np.ndarray, sinks: np.ndarray, enough: float
) -> np.ndarray:
    """The smallest set around `sources` that has a minimum cut to `sinks`, as a mask.

    `capacity` is a square matrix, and `sources` and `sinks` are disjoint masks. The set is empty
    if `enough` flow gets through. SciPy's maximum flow takes longer to set up than these few
    augmenting paths take to find.
    """
    size = len(capacity)
    residual = capacity.copy()
    before, queue = np.empty(size, np.int64), np.empty(size, np.int64)
    reached = np.zeros(size, np.bool_)
    while enough > MARGIN:
        queued = 0
        for node in range(size):
            reached[node] = sources[node]
            queue[queued] = node
            queued += sources[node]
        done = 0
        while done < queued and not sinks[queue[done]]:
            for node in range(size):
                if residual[queue[done], node] > 1e-9 and not reached[node]:
                    reached[node], before[node], queue[queued] = True, queue[done], node
                    queued += 1
            done += 1
        if done == queued:
            return reached
        step, node = enough, queue[done]
        while not sources[node]:
            step, node = min(step, residual[before[node], node]), before[node]
        node = queue[done]
        while not sources[node]:
            residual[before[node], node] -= step
            residual[node, before[node]] += step
            node = before[node]
        enough -= step
    return np.zeros(size, np.bool_)


def grown_sets(point: Point, flow: np.ndarray, max_size: int) -> Iterator[np.ndarray]:
    """For each size from 2 up, the distinct sets of stops as rows of masks.

    One grows from each stop, always by the stop that has the most flow to and from it.
    """
    stops = mask(point.instance, point.instance.stops)
    sets = np.diag(stops)[stops]
    links = (flow + flow.T) * stops
    for _ in range(1, max_size):
        point.deadline.check()
        pull = (sets @ links) * ~sets
        growing = pull.max(axis=1, initial=0) > MARGIN
        if not growing.any():
            return
        sets[np.arange(len(sets)), pull.argmax(axis=1)] = True
        sets = np.array(list({row.tobytes(): row for row in sets[growing]}.values()))
        yield sets.copy()


def flow_between(flow: np.ndarray, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """For each row of the two masks, the flow from the first set to the second."""
    return ((tails @ flow) * heads).sum(axis=1)


def connected_parts(chosen: np.ndarray, tails: np.ndarray, heads: np.ndarray) -> list[np.ndarray]:
    """The masks of the parts that the `chosen` nodes fall into, given the arcs that join nodes."""
    part = _least_connected(chosen, tails, heads)
    return [part == number for number in np.unique(part[chosen])]


@kernel
def _least_connected(chosen: np.ndarray, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """For each node, the least one of its part. SciPy takes ten times as long to set this up."""
    part = np.arange(len(chosen))
    for arc in range(len(tails)):
        one, other = tails[arc], heads[arc]
        if chosen[one] and chosen[other]:
            while part[one] != one or part[other] != other:
                one, other = part[one], part[other]
            part[max(one, other)] = min(one, other)
    for node in range(len(part)):
        part[node] = part[part[node]]
    return part
