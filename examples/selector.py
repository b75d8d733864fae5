"""A selector: `bac solve small --formulation rebf --max-visits 1 --plugin selector.py`."""

import bac


@bac.selector()
def sparse_first(candidates, most=5):
    """The few cuts with the most efficacy for their density. The others wait in the pool."""
    distinct = [cut for cut in candidates if cut.parallelism < 0.9]
    yield from sorted(distinct, key=lambda cut: cut.density / cut.efficacy)[:most]
