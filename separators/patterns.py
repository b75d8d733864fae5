"""What the separators that `bac discover` writes are made of. Users' files import it by this path.

They name nodes by symbols: p1 and d1 are the pickup and drop-off of one request, o1 is a start
depot, f1 an end depot and s1 a station. Different symbols stand for different nodes.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from types import EllipsisType

import numpy as np

import bac
from bac.kit import MARGIN, Tightened
from bac.kit.states import Steps, advance, gap_steps

__all__ = ["matches", "undrivable"]

Term = tuple[int, str, tuple[str, ...]]
"""A weight, a view and a key of symbols."""


def symbols_of(terms: Iterable[Term]) -> list[str]:
    """Both stops of each request in turn, and then the start depots, end depots and stations."""
    used = {symbol for _, _, key in terms for symbol in key}
    requests = sorted({symbol[1:] for symbol in used if symbol[0] in "pd"})
    others = [symbol for kind in "ofs" for symbol in sorted(used) if symbol[0] == kind]
    return [kind + request for request in requests for kind in "pd"] + others


def matches(point: bac.Point, inequality: str) -> Iterator[tuple[int, ...]]:
    """Nodes for the symbols, as `symbols_of` lists them, at which the point breaks `inequality`.

    That is a text such as "arc[p1, p2] + 2 arc[p2, d3] <= 2". Whether it holds for those nodes is
    for the caller to test.
    """
    instance, n = point.instance, point.instance.n
    terms = [
        (int(weight or 1), view, tuple(re.findall(r"\w+", key)))
        for weight, view, key in re.findall(r"(\d*) *(\w+)\[(.*?)\]", inequality)
    ]
    side, symbols = float(inequality.rpartition("<=")[2]), symbols_of(terms)
    kinds = {"p": instance.pickups, "d": instance.dropoffs, "s": instance.stations}
    kinds |= {"o": instance.start_depots, "f": instance.end_depots}
    # The keys in use that fit each term: all of them, and by each of their symbols and its node.
    fitting: dict[object, list[tuple[int, ...]]] = defaultdict(list)
    for term in terms:
        for key in getattr(point, term[1]).support(MARGIN):
            pairs = list(zip(term[2], key, strict=True))
            if all(node in kinds[symbol[0]] for symbol, node in pairs):
                for entry in (term, *((term, pair) for pair in pairs)):
                    fitting[entry].append(key)

    def extended(nodes: dict[str, int], left: list[Term], total: float) -> Iterator[dict[str, int]]:
        point.deadline.check()
        if total + sum(weight for weight, _, _ in left) <= side + MARGIN:
            return
        if not left:
            yield nodes
            return
        weight, view, names = term = max(left, key=lambda t: sum(s in nodes for s in t[2]))
        known = [(symbol, nodes[symbol]) for symbol in names if symbol in nodes]
        keys = fitting[(term, known[0]) if known else term]
        for key in [tuple(node for _, node in known)] if len(known) == len(names) else keys:
            more, agrees = dict(nodes), True
            for symbol, node in zip(names, key, strict=True):
                agrees &= more.setdefault(symbol, node) == node
                if symbol[0] in "pd":
                    mate, other = ("d", node + n) if symbol[0] == "p" else ("p", node - n)
                    more.setdefault(mate + symbol[1:], other)
            if agrees and len(set(more.values())) == len(more):
                flow = weight * getattr(point, view).values[key]
                yield from extended(more, [t for t in left if t is not term], total + flow)

    return (tuple(nodes[symbol] for symbol in symbols) for nodes in extended({}, terms, 0.0))


def undrivable(instance: Tightened, path: Sequence[int | EllipsisType]) -> bool:
    """Whether time, seats or charge keep every route from containing `path`.

    Nodes in a row are joined by a leg, and an ellipsis stands for any stops and stations, or none.
    So [1, ..., 9, 20, 2] goes from 9 straight to 20, and may charge there if that is a station.
    """
    nodes = [node for node in path if not isinstance(node, EllipsisType)]
    if instance.impossible([node for node in nodes if node in instance.stops]):
        return True
    legs, gaps = _steps(instance)
    time, origin, lack = legs.best(np.array(nodes[0]), instance.earliest[nodes[0]]).tolist()
    tails, heads = np.array(nodes[:-1], int), np.array(nodes[1:], int)
    steps = legs.within_windows(tails, heads), gaps.within_windows(tails, heads)
    # For each node, whether a gap follows it.
    open_after = [b is ... for a, b in zip(path, [*path[1:], ...], strict=True) if a is not ...]
    aboard = 0
    for at, node in enumerate(nodes):
        aboard += node in instance.pickups and node + instance.n in nodes
        aboard -= node in instance.dropoffs and node - instance.n in nodes
        if open_after[at] and not aboard and instance.stations:
            lack = -np.inf
        if at < len(heads):
            time, origin, lack = advance((time, origin, lack), steps[open_after[at]][at])
        if time == np.inf:
            return True
    if nodes[-1] in instance.end_depots:
        return False
    home = gaps.within_windows(np.array(nodes[-1]), np.array(instance.end_depots))
    return all(advance((time, origin, lack), step)[0] == np.inf for step in home)


@lru_cache(maxsize=1)
def _steps(instance: Tightened) -> tuple[Steps, Steps]:
    return Steps(instance), gap_steps(instance)
