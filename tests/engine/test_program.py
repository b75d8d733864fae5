import numpy as np
import pytest
from fleets import fleet_case

import bac
from bac.engine.program import Program
from bac.plugins.model import Model
from support import assert_proves


@pytest.mark.parametrize(
    ("big_m", "first", "second", "unit"),
    [
        (70.0, 1.0, 1.4e-14, 1.0),  # what is left of a difference
        (70.0, 0.0, 1.4e-14, 64.0),
        (70.0, 1.0, 2.0**-12, 2.0**-12),
        (1e9, 1.0, 0.0, 1.0),
    ],
)
def test_a_row_takes_the_unit_of_its_finest_real_term(big_m, first, second, unit):
    model = Model(None, None, ())
    variables = np.r_[model.binaries(np.ones(1)), model.continuous(2, 0.0, 1.0, unit=1.0)]
    model.add_rows(1, (0, variables, [big_m, first, second]), upper=1.0)
    assert Program(model, 1.0).rows.upper == [1 / unit]


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_two_deadlines_that_differ_by_rounding_leave_the_plan(formulation):
    instance, expected, _ = fleet_case(268)
    cold = {"engine.warm_start": False, "engine.fixing": False}
    for seed in range(3):
        result = bac.solve(
            instance, formulation=formulation, cuts="none", parameters=cold, seed=seed
        )
        assert_proves(result, instance, expected)
