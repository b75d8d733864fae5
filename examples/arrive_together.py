"""Two passengers who should arrive together: `bac solve small --plugin arrive_together.py`."""

import bac


@bac.extension(needs=["time"])
def arrive_together(model, first=1, second=2, price=0.1):
    """Each unit of time between the drop-offs of two requests costs `price`."""
    n = model.instance.n
    apart = model.continuous(lower=0, name="apart")
    yield model.time[n + first] - model.time[n + second] <= apart
    yield model.time[n + second] - model.time[n + first] <= apart
    model.add_cost(price * apart)
