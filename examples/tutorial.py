"""The separator of docs/tutorials/first-cut.md."""

import bac


@bac.separator(needs=["arc"])
def late_path(point):
    """No route drives three stops in a row that windows or ride limits rule out."""
    data, x = point.instance, point.arc
    legs = [(i, j) for i, j in x.support() if i in data.stops and j in data.stops]
    for i, j in legs:
        for k in (head for tail, head in legs if tail == j and head != i):
            cut = x[i, j] + x[j, k] <= 1
            if cut.violation > 1e-4 and data.impossible([i, j, k]):
                yield cut
