"""`fork` with the fault of version 0.1: it takes a depot with id 0 for a pickup."""

import importlib.util

import numpy as np

import bac
from bac.kit import impossible_order


def infeasible_if_0_is_a_pickup(rules, path):
    """The test behind `fork`, as it was released: it knows depots by ids above 2n alone."""
    if impossible_order(rules, path):
        return True
    n, seats_taken, change, peak = rules.n, 0, 0, 0
    for stop in path[path <= 2 * n]:
        boards = stop <= n
        mate = stop + n if boards else stop - n
        load = rules.load[min(stop, mate)]
        change += load if boards else -load
        peak = max(peak, change)
        if mate not in path:
            longer = np.append(path, mate) if boards else np.append(mate, path)
            if path[-1 if boards else 0] > 2 * n or impossible_order(rules, longer):
                return True
            seats_taken += 0 if boards else load
    return seats_taken + peak > rules.seats


# A copy of the module, so that the real one stays as it is.
spec = importlib.util.find_spec("bac.separators.routing.fork")
copy = importlib.util.module_from_spec(spec)
spec.loader.exec_module(copy)
copy._search, copy._tines = copy._search.py_func, copy._tines.py_func
copy.infeasible_path = infeasible_if_0_is_a_pickup


@bac.separator(needs=["arc"], max_depth=0, max_cuts=50)
def released_fork(point):
    return copy._forks(point, "arc", 4)
