import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from bac.solving.entry import open_session
from bac.solving.settings import Settings


@pytest.fixture
def bare_optimum():
    """Solve a model's own rows with HiGHS, so that no check of the skeleton can hide a fault.

    Only subtours are cut. Gives the value, the routes and the number of subtours, or None.
    """

    def solve(instance, formulation, plain=False, **parameters):
        parameters = {name.replace("__", "."): value for name, value in parameters.items()}
        strategy = "plain" if plain else "tuned"
        settings = Settings(formulation=formulation, strategy=strategy, parameters=parameters)
        session = open_session(instance, settings)
        model = session.model
        lower, upper, cost, _, binary = model.variables()
        rows = [LinearConstraint(*model.rows())]
        while len(cost):
            found = milp(
                cost, constraints=rows, integrality=binary, bounds=Bounds(lower, upper),
                options={"mip_rel_gap": 0},
            )  # fmt: skip
            if found.x is None:
                break
            decoded = model.decode(found.x)
            if not decoded.cycles:
                return found.fun, session.context.instance.assigned(decoded.routes), len(rows) - 1
            for variables, most in decoded.cycles:
                rows.append(LinearConstraint(np.bincount(variables, minlength=len(cost)), ub=most))
        return None

    return solve
