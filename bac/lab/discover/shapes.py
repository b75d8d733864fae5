"""A reduced cut with its nodes replaced by symbols: what the cuts of one class have in common."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

from bac.network.tightened import Tightened
from bac.separators.patterns import Term, symbols_of

_LETTERS = {"arc": "x", "direct": "y", "charging": "w"}


class Shape(NamedTuple):
    """The inequality `terms` <= `side`. It holds where the terms of no conflict can all be 1."""

    terms: tuple[Term, ...]
    side: int
    conflicts: tuple[tuple[int, ...], ...]

    @property
    def symbols(self) -> list[str]:
        return symbols_of(self.terms)

    @property
    def views(self) -> list[str]:
        return list(dict.fromkeys(view for _, view, _ in self.terms))

    @property
    def on_charge(self) -> bool:
        return self.views != ["arc"]

    def text(self, times: str = " ") -> str:
        parts = (
            f"{weight}{times}" * (weight > 1) + f"{view}[{', '.join(key)}]"
            for weight, view, key in self.terms
        )
        return f"{' + '.join(parts)} <= {self.side}"

    def latex(self) -> str:
        parts = (
            f"{weight if weight > 1 else ''}{_LETTERS[view]}_{{"
            + " ".join(f"{symbol[0]}_{symbol[1:]}" for symbol in key)
            + "}"
            for weight, view, key in self.terms
        )
        return rf"{' + '.join(parts)} \le {self.side}"


def shape_of(
    instance: Tightened,
    terms: Sequence[tuple[int, str, tuple[int, ...]]],
    side: int,
    conflicts: Sequence[tuple[int, ...]],
) -> tuple[Shape, dict[str, int]]:
    """The least of all the shapes that renaming gives, and the node of each of its symbols."""

    def renamed(nodes: dict[str, int]) -> Shape:
        name = {node: symbol for symbol, node in nodes.items()}
        named = [(weight, view, tuple(name[v] for v in key)) for weight, view, key in terms]
        # By request before kind, so that a path tends to read from request 1 on.
        order = sorted(range(len(named)), key=lambda t: ([s[::-1] for s in named[t][2]], named[t]))
        moved = (tuple(sorted(map(order.index, conflict))) for conflict in conflicts)
        return Shape(tuple(named[t] for t in order), side, tuple(sorted(moved)))

    def rank(shape: Shape) -> object:
        return [[symbol[::-1] for symbol in key] for _, _, key in shape.terms], shape

    used = {node for _, _, key in terms for node in key}
    named = [(renamed(nodes), nodes) for nodes in _namings(instance, used)]
    return min(named, key=lambda pair: rank(pair[0]))  # type: ignore[arg-type, return-value]


def _namings(instance: Tightened, used: set[int]) -> Iterator[dict[str, int]]:
    n = instance.n
    groups = {
        "p": {node - n * (node > n) for node in used if node in instance.stops},
        "o": used.intersection(instance.start_depots),
        "f": used.intersection(instance.end_depots),
        "s": used.intersection(instance.stations),
    }
    for orders in product(*(permutations(sorted(group)) for group in groups.values())):
        nodes = {
            f"{kind}{number}": node
            for kind, order in zip(groups, orders, strict=True)
            for number, node in enumerate(order, 1)
        }
        yield nodes | {f"d{number}": n + i for number, i in enumerate(orders[0], 1)}
