"""A local cut is tested on the plans of its subtree, and a global one on all."""

import numpy as np
import pytest

import bac
from bac.lab.inspection.point_files import save_point
from support import ROOT

OPTIONS = {"formulations": "iebf,rebf", "strict": False}


def after_fixed_legs(declare, barred):
    def cuts(point):
        x, data = point.direct, point.instance
        for i, j in np.argwhere(x.lower > 0):
            for k in np.flatnonzero(x.present[j]):
                if i in data.stops and barred(data, [i, j, k]):
                    yield declare(x[j, k] <= 0)

    return bac.separator(name="mine")(cuts)


def test_the_example_passes():
    plugins = ROOT / "examples" / "local_cut.py"
    assert bac.audit("charge_to_leave", plugins=plugins, instances=20, **OPTIONS)


def test_a_local_cut_that_is_declared_global_fails():
    found = bac.audit(after_fixed_legs(lambda cut: cut, lambda d, o: d.impossible(o)), **OPTIONS)
    assert found.status == "failed"
    assert "`.local()`" in str(found)


def test_a_cut_that_is_wrong_within_its_bounds_fails(tmp_path):
    three_pickups = after_fixed_legs(bac.Cut.local, lambda d, o: set(o[1:]) <= set(d.pickups))
    found = bac.audit(three_pickups, **OPTIONS)
    assert found.status == "failed"
    assert "within the bounds of its node" in str(found)
    save_point(found.counterexample.point, tmp_path / "point.json")
    again = three_pickups(bac.load_point(tmp_path / "point.json"))
    assert repr(found.counterexample.cut) in map(repr, again)


@pytest.mark.parametrize(
    ("share", "local", "status"), [(1, True, "passed"), (1, False, "failed"), (0.7, True, "failed")]
)
def test_a_cut_on_the_incumbent(share, local, status):
    @bac.separator(needs=["excess"])
    def cheaper(point):
        data = point.instance
        if point.incumbent < np.inf:
            legs = (point.direct, point.to_station, point.from_station)
            cost = data.travel_weight * sum(view.dot(data.cost) for view in legs)
            cut = cost + data.excess_weight * point.excess.sum() <= share * point.incumbent
            yield cut.local() if local else cut

    found = bac.audit(cheaper, instances=6, formulations="iebf", strict=False)
    assert found.status in (status, status.replace("passed", "untested"))
    assert sum(part.cuts for part in found.formulations) > 0
