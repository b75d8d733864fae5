"""The pickup-and-delivery format of Li and Lim (2001): no battery, and no ride limits."""

from collections.abc import Iterator

import attrs
import numpy as np

from bac.io.darp import classic_instance
from bac.io.number_lines import Line, node_table
from bac.problem.instance import Instance
from bac.problem.naming import stop_name
from bac.problem.validation import validate

FIELDS = "id x y load earliest latest service pickup dropoff"
FLEET_NOTE = (
    "the values published for Li and Lim's files count vehicles first, as --vehicle-cost 10000 "
    "does; without that option, only the distance counts"
)


def parse_li_lim(header: Line, lines: Iterator[Line], name: str) -> Instance:
    """Read `vehicles seats speed` and the nodes. Requests are numbered in the pickups' order."""
    fleet, seats = header.whole(0, "the number of vehicles"), header.whole(1, "the number of seats")
    table, numbers, rest = node_table(lines, first_id=0, fields=FIELDS)
    if rest is not None:
        raise rest.error(f"expected node {len(table)}, found {rest.values[0]:g}")
    pickups, dropoffs = _pairs(list(map(Line, numbers, table[:, 6:])))
    order = [0, *pickups, *dropoffs, 0]
    instance = classic_instance(name, table[np.ix_(order, [0, 1, 5, 2, 3, 4])], fleet, seats)
    names = [
        *(stop_name(str(up), "pickup", f"node {up}") for up in pickups),
        *(stop_name(str(int(table[down, 6])), "drop-off", f"node {down}") for down in dropoffs),
    ]
    instance = attrs.evolve(instance, names=("depot", *names, "depot"))
    return validate(instance, lambda node: f"node {order[node]} (line {numbers[order[node]]})")


def _pairs(lines: list[Line]) -> tuple[list[int], list[int]]:
    """The file's ids of the pickups and of their drop-offs, from each node's last two values."""
    links = [(line.whole(0, "the pickup"), line.whole(1, "the drop-off")) for line in lines]
    if any(links[0]):
        raise lines[0].error("node 0 is the depot, so its last two values must be 0")
    for node, (up, down) in enumerate(links[1:], start=1):
        if bool(up) == bool(down):
            raise lines[node].error(
                "of the last two values, one must be 0 and the other the id of the request's "
                f"other stop, not {up} and {down}"
            )
        if (other := up or down) >= len(links):
            raise lines[node].error(f"there is no node {other}; the last is {len(links) - 1}")
        if links[other] != ((0, node) if up else (node, 0)):
            raise lines[node].error(
                f"node {node} names node {other} as its {'pickup' if up else 'drop-off'}, but "
                f"line {lines[other].number} does not name it in return"
            )
    pickups = [node for node, (_, down) in enumerate(links) if down]
    return pickups, [links[node][1] for node in pickups]
