"""The search for fragments of low reduced cost, for instances with too many to list them all.

It prices a relaxation: all vehicles are of the most permissive kind, durations are free, legs are
as a rule shortest paths, and waiting adds no excess ride time. So its costs are lower bounds, and
the fragments that it finds must be priced again on the route network.
"""

from typing import NamedTuple

import numpy as np

from bac.errors import TooLargeError
from bac.network.fragment_search import Found, Path
from bac.network.fragments import Fragments, collect, fragments_along, search_rules
from bac.network.tightened import Tightened
from bac.pricing import labelling
from bac.pricing.search import HEURISTIC_SOC_TOLERANCE
from bac.pricing.stop_front import Dominance, Front
from bac.pricing.stop_labelling import LABELS, Progress, list_from, stop_pass
from bac.pricing.stop_labels import Labels, PassData
from bac.pricing.stop_network import NodeDuals, StopNetwork
from bac.runtime.deadline import Deadline, Stopped

MAX_FRONT_BYTES = 700_000_000
"""The most memory for the labels of one pass."""

_WHOLE_ROUTES = 30
"""How many of the best routes hand over all their fragments."""


class TooManyLabelsError(TooLargeError):
    """A pass has outgrown its room."""


class _Pass(NamedTuple):
    front: Front
    progress: Progress

    @classmethod
    def around(cls, labels: Labels, nodes: int, beam: np.ndarray) -> "_Pass":
        rows, counts = len(labels.node), np.array([0, 0, nodes])
        progress = Progress(
            counts, np.empty((rows, 3)), np.empty(rows, np.int32), np.empty(rows), beam
        )
        return cls(Front.around(labels, nodes), progress)

    @property
    def made(self) -> int:
        return int(self.progress.counts[LABELS])

    def moved_to(self, labels: Labels) -> "_Pass":
        """The same unfinished pass, with the room of these labels."""
        front, progress = self
        front.labels.copy_rows(slice(self.made), labels)
        larger = _Pass.around(labels, len(front.place), progress.beam)
        arrays = [*front[1:], *progress], [*larger.front[1:], *larger.progress]
        for old, new in zip(*arrays, strict=True):
            new[: len(old)] = old
        return larger


class StopSearch:
    """Passes forward in time find routes. Passes backward say which fragments lie on cheap ones.

    Attributes:
        labels: how many all passes so far have made.
        least: what the last call of `bound` returned.
    """

    def __init__(self, instance: Tightened, deadline: Deadline) -> None:
        self.instance, self.rules, self._deadline = instance, search_rules(instance), deadline
        self.network, self.labels = StopNetwork(instance, deadline), 0
        self._noise = 1e-4 * instance.tolerance.energy

    def guess(self, duals: NodeDuals, limit: float, width: int) -> None:
        """A beam search for routes below `limit`, with `width` labels for each stop and load."""
        self._data = forward, backward = self.network.priced(duals, limit)
        overlooked = HEURISTIC_SOC_TOLERANCE * forward.battery.capacity + self._noise
        dominance = Dominance(overlooked, False, 0.0)
        back = self._run(backward, dominance, None, width=width)
        self._forward = self._run(
            forward, dominance._replace(margin=max(limit, 0.0)), back, width=width
        )

    def bound(self, duals: NodeDuals, limit: float, room: float = np.inf) -> float:
        """Look for routes below `limit`, and return a bound on every route's reduced cost.

        Raises `TooManyLabelsError` if a pass needs more than `room` labels, or too much memory.
        """
        self._data = forward, _ = self.network.priced(duals, limit)
        exact = Dominance(self._noise, True, 0.0)
        self._forward = self._run(forward, exact, None, room=room)
        self.least = float(self._forward.progress.promise[self._routes()].min(initial=limit))
        return self.least

    def best_fragments(self, most: int, below: float) -> Fragments:
        """Those of the last search that lie on the cheapest routes `below` a reduced cost."""
        (front, progress), count = self._forward, self._forward.made
        node, aboard, promise = front.labels.node, front.labels.aboard, progress.promise[:count]
        whole = self._routes()
        whole = whole[promise[whole] < below]
        whole = whole[np.argsort(promise[whole], kind="stable")[:_WHOLE_ROUTES]]
        ends = np.flatnonzero((promise > -np.inf) & (promise < below) & (aboard[:count] == 0))
        ends = ends[np.argsort(promise[ends], kind="stable")[:most]]
        pieces, traced = [], set()
        for last in [*whole.tolist(), *ends.tolist()]:
            stops, label = [], last
            while label >= 0 and label not in traced:
                stops.append(node.item(label))
                if not aboard[label]:
                    traced.add(label)
                label = progress.parent.item(label)
            pieces.append(stops[::-1])
        return fragments_along(self.rules, pieces)

    def all_fragments(self, dominance: bool, steps: int, most: int) -> Fragments:
        """Those of all routes below the limit of the last call of `bound`.

        Raises `TooLargeError` if that takes more than `steps`, or gives more than `most`.
        """
        (forward, backward), (front, progress) = self._data, self._forward
        # The listing needs backward labels with exactly its passengers. One that another dominates
        # by this margin is on no route below the limit, or that other would beat `least`.
        margin = forward.limit - self.least + 1e-3 * self.instance.tolerance.cost
        back = self._run(backward, Dominance(self._noise, True, margin), self._forward).front
        labels, count, depth = front.labels, self._forward.made, 2 * self.instance.n + 2
        firsts = np.flatnonzero((labels.aboard[:count] == 1) & (progress.promise[:count] < np.inf))
        nodes, path = labels.node[firsts], Path.with_room(depth)
        trail = self.network.labels(depth * np.bincount(nodes, minlength=1).max() + 1, forward)
        begin = np.zeros(depth + 1, np.int64)

        def from_pickup(pickup: int, found: Found, left: int) -> tuple[int, int]:
            begin[1] = labels.copy_rows(firsts[nodes == pickup], trail)
            return list_from(
                self.rules, dominance, forward, back, trail, begin, path, found, left,
                self._deadline.flag,
            )  # fmt: skip

        return collect(self.instance, self._deadline, from_pickup, lambda _: steps, most)

    def _routes(self) -> np.ndarray:
        """The labels of the last forward pass that have reached an end depot."""
        nodes = self._forward.front.labels.node[: self._forward.made]
        return np.flatnonzero(np.isin(nodes, self.instance.end_depots))

    def _run(
        self,
        data: PassData,
        dominance: Dominance,
        other: _Pass | None,
        *,
        width: int = 0,
        room: float = np.inf,
    ) -> _Pass:
        network, nodes = self.network, self.instance.size
        if not network.shortened:  # a passenger's stop may then lie on a shortcut
            dominance = dominance._replace(margin=np.inf)
        labels = network.labels(max(256 * nodes, 2 * len(data.stops.links.arc)), data)
        now = _Pass.around(labels, nodes, np.full((nodes, network.riders + 1, width), np.inf))
        size = sum(part.nbytes for part in (*labels, *now.front[1:], *now.progress[:-1]))
        most = int(min(room, MAX_FRONT_BYTES * len(labels.node) // size))
        while True:
            status = stop_pass(
                data, dominance, other is not None, (other or now).front, *now, self._deadline.flag
            )
            if status == labelling.STOPPED:
                raise Stopped
            rows = len(now.front.labels.node)
            if status == labelling.DONE or rows >= most:
                break
            now = now.moved_to(network.labels(min(4 * rows, most), data))
        self.labels += now.made
        if status != labelling.DONE:
            raise TooManyLabelsError(
                f"{self.instance.source.name} has too many partial routes to price",
                "narrower windows give fewer, and --formulation heuristic needs none",
            )
        return now
