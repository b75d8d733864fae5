"""A fee for each visit to a station: `bac solve small --plugin visit_fee.py`."""

import bac


@bac.extension(needs=["to_station"])
def visit_fee(model, fee=10.0):
    """Each visit to a station costs `fee`."""
    model.add_cost(fee * model.to_station.sum())
