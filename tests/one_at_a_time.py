"""Chargers with one plug, as a released manual wrote them. It must keep working as it is."""

import bac


@bac.extension(needs=["copy_flow", "copy_time", "copy_charge"])
def one_at_a_time(model):
    """A visit to a station starts only when the one before it has finished charging."""
    start, charge, data = model.copy_time, model.copy_charge, model.instance
    for k, m in sorted(start.keys()):
        if m > 0:
            unused = 1 - model.copy_flow.sum(None, k, m)
            longest = data.battery / data.charge_rate[k]
            yield start[k, m - 1] + charge[k, m - 1] <= start[k, m] + longest * unused
