"""The family of the tutorial on discovery: `bac solve village --plugin ride_fork.py`."""

import bac


@bac.separator(needs=["arc"])
def ride_fork(point):
    """No ride is both entered from A and left for B, if each a, i, n+i, b is impossible."""
    x, data = point.arc, point.instance
    for a, i in x.support():
        if i in data.pickups and a in data.stops:
            ride = [i, data.n + i]
            after = [b for b in data.stops if data.impossible([a, *ride, b])]
            before = [u for u in data.stops if all(data.impossible([u, *ride, b]) for b in after)]
            yield x.sum(before, i) + x.sum(data.n + i, after) <= 1
