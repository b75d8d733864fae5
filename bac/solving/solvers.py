"""Which solver takes a model."""

from bac.engine.solver import Solver
from bac.engine.tree import BranchAndCut
from bac.plugins.model import Model
from bac.runtime import startup


def solver_for(model: Model) -> Solver:
    if model.pricing is None:
        return BranchAndCut()
    with startup.loading.running():
        from bac.pricing.solver import BranchAndPrice
    return BranchAndPrice(model.pricing)
