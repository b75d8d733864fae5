"""The impossible orders on which a class rests.

An order is a tuple of symbols. In a class on charge, neighbours are joined by a leg, and `GAP`
stands for anything in between; in the others anything may lie between any two.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, groupby, permutations

from bac.lab.discover.shapes import Shape
from bac.network.tightened import Tightened
from bac.separators.patterns import Term, symbols_of, undrivable

GAP = "..."
Order = tuple[str, ...]
Binding = tuple[Tightened, dict[str, int]]

_FEW_ORDERS, _MOST_SEEN = 6, 20


def condition(shape: Shape, seen: Sequence[Binding]) -> list[Order]:
    """Orders of which a plan that breaks the inequality must contain one. None can be spared.

    The whole orders are the weakest condition. If those are many, each is cut down to the stops
    that make it impossible in all the cases `seen`.
    """
    conflicts = ([shape.terms[term] for term in conflict] for conflict in shape.conflicts)
    whole = list(dict.fromkeys(chain.from_iterable(map(_orders_with, conflicts))))
    if not shape.on_charge:
        whole = [tuple(" ... ".join(s for s in order if s != GAP).split()) for order in whole]
    chosen = list(dict.fromkeys(whole))
    if len(chosen) > _FEW_ORDERS:
        chosen = []
        for order in whole:
            if not any(_within(part, order) for part in chosen):
                chosen.append(_shortened(order, seen[:_MOST_SEEN], shape.on_charge))
    covered = {part: {order for order in whole if _within(part, order)} for part in chosen}
    for part in sorted(covered, key=len, reverse=True):
        if covered[part] <= set().union(*(o for p, o in covered.items() if p != part)):
            del covered[part]
    return [o if shape.on_charge else tuple(s for s in o if s != GAP) for o in covered]


def _orders_with(terms: Sequence[Term]) -> Iterator[Order]:
    """All orders of the stops of these legs' requests in which one route can drive them.

    The legs of a conflict connect its requests, so no plan could spread them over several routes.
    """
    stops = [symbol for symbol in symbols_of(terms) if symbol[0] in "pd"]
    onward = {key[0]: key[1:] for _, _, key in terms}
    entered = {key[-1] for _, _, key in terms}
    ends = [(at, key[at]) for _, _, key in terms for at in (0, -1) if key[at] in stops]
    if len(set(ends)) < len(ends):
        return  # two legs leave or enter one stop
    blocks = [list(key) for _, _, key in terms if key[0] not in stops]
    blocks += [[stop] for stop in stops if stop not in entered]
    for block in blocks:
        while block[-1] in stops and block[-1] in onward:
            block += onward[block[-1]]
    for arrangement in permutations(blocks):
        order = tuple(chain.from_iterable([GAP, *block] for block in arrangement))[1:]
        if _is_route(order, stops):
            yield order


def _is_route(order: Order, stops: Sequence[str]) -> bool:
    """Whether it has all stops, each pickup first, and depots and stations in their places."""
    aboard: set[str] = set()
    for at, symbol in enumerate(order):
        kind, request = symbol[0], symbol[1:]
        misplaced = {"o": at > 0, "f": at < len(order) - 1, "s": aboard, "d": request not in aboard}
        if misplaced.get(kind):
            return False
        aboard ^= {request} if kind in "pd" else set()
    return set(stops) <= set(order)


def _within(part: Order, order: Order) -> bool:
    """Whether every route that contains `order` contains `part`."""
    pattern = "".join(r"(\S+ )*" if symbol == GAP else f"{symbol} " for symbol in part)
    return re.search(pattern, " ".join(order) + " ") is not None


def _shortened(order: Order, seen: Sequence[Binding], on_charge: bool) -> Order:
    for symbol in dict.fromkeys(s for s in reversed(order) if s != GAP):
        merged = (key for key, _ in groupby(GAP if s == symbol else s for s in order))
        part = tuple(" ".join(merged).strip(". ").split())
        if part and all(_ruled_out(part, *binding, on_charge) for binding in seen):
            order = part
    return order


def _ruled_out(order: Order, instance: Tightened, nodes: dict[str, int], on_charge: bool) -> bool:
    if not on_charge:
        return instance.impossible([nodes[symbol] for symbol in order if symbol != GAP])
    return undrivable(instance, [... if symbol == GAP else nodes[symbol] for symbol in order])
