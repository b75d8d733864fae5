"""The plugin file that separates one class."""

import textwrap
from collections.abc import Sequence

from bac.lab.discover.conditions import Order
from bac.lab.discover.shapes import Shape
from bac.plugins.plugin import Plugin

_SOURCE = '''\
"""A draft from `bac discover`. p1 and d1 are the pickup and drop-off of a request.{others}"""

import bac
from bac.separators.patterns import {helpers}

INEQUALITY = "{inequality}"


@bac.separator(needs=[{needs}], max_cuts=50)
def {name}(point):
    """{summary}

    Valid because a plan that broke it would have {reason}.
    """
    data, {views} = point.instance, {getters}
    for {symbols} in matches(point, INEQUALITY):
        orders = [{orders}]
        if all({test} for order in orders):
            yield {cut}
'''
_OTHERS = """

o1 is a start depot, f1 an end depot and s1 a station. In an order, `...` stands for any stops and
stations, and without it the route goes straight on.
"""


def source_of(name: str, shape: Shape, orders: Sequence[Order]) -> str:
    lines = "".join(f"\n    [{', '.join(order)}]," for order in orders)
    reason = "a route that contains one of `orders`"
    return _SOURCE.format(
        name=name,
        others=_OTHERS * shape.on_charge,
        helpers="matches, undrivable" if shape.on_charge else "matches",
        inequality=shape.text(),
        needs=", ".join(f'"{view}"' for view in shape.views),
        summary=textwrap.fill(shape.text(), 92, subsequent_indent="    "),
        reason=reason if orders else "legs that fit no order of their stops",
        views=", ".join(shape.views),
        getters=", ".join(f"point.{view}" for view in shape.views),
        symbols=", ".join(shape.symbols),
        orders=lines and (lines + "\n").replace("\n", "\n        "),
        test="undrivable(data, order)" if shape.on_charge else "data.impossible(order)",
        cut=shape.text(times=" * "),
    )


def plugin_of(name: str, source: str) -> Plugin:
    namespace: dict[str, Plugin] = {}
    exec(compile(source, f"<{name}>", "exec"), namespace)
    return namespace[name]
