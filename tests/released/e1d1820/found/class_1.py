"""A draft from `bac discover`. p1 and d1 are the pickup and drop-off of a request.

o1 is a start depot, f1 an end depot and s1 a station. In an order, `...` stands for any stops and
stations, and without it the route goes straight on.
"""

import bac
from bac.separators.patterns import matches, undrivable

INEQUALITY = "direct[d1, p2] <= 0"


@bac.separator(needs=["direct"], max_cuts=50)
def class_1(point):
    """direct[d1, p2] <= 0

    Valid because a plan that broke it would have a route that contains one of `orders`.
    """
    data, direct = point.instance, point.direct
    for p1, d1, p2, d2 in matches(point, INEQUALITY):
        orders = [
            [p1, ..., d1, p2, ..., d2],
        ]
        if all(undrivable(data, order) for order in orders):
            yield direct[d1, p2] <= 0
