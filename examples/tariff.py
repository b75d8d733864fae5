"""Energy costs more at peak time: `bac solve small --max-visits 2 --plugin tariff.py`."""

import bac


@bac.extension(needs=["copy_time", "copy_charge"])
def tariff(model, begins=180.0, ends=240.0, price=2.0):
    """Each unit of energy that is charged between `begins` and `ends` costs `price`."""
    data = model.instance
    for k, m in sorted(model.copy_time.keys()):
        start, stay = model.copy_time[k, m], model.copy_charge[k, m]
        longest = data.battery / data.charge_rate[k]
        before, after = model.continuous(), model.continuous()
        early, late = model.binary(), model.binary()
        yield before + after <= stay
        yield before <= longest * early
        yield start + before <= begins + max(0, data.latest[k] - begins) * (1 - early)
        yield after <= longest * late
        yield start + stay - after >= ends - max(0, ends - data.earliest[k]) * (1 - late)
        model.add_cost(price * data.charge_rate[k] * (stay - before - after))
