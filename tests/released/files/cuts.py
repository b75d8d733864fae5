"""The plugins of the stored study and of the stored counterexample."""

import bac


@bac.separator(needs=["direct"])
def no_return(point):
    x, stops = point.direct, point.instance.stops
    for i, j in x.support():
        if i < j and i in stops and j in stops:
            yield x[i, j] + x[j, i] <= 1


@bac.separator(needs=["direct"])
def too_strong(point):
    """Wrong on purpose: it forbids a direct ride."""
    yield point.direct[1, 1 + point.instance.n] <= 0
