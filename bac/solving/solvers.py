"""Which solver takes a model."""

from bac.engine.solver import Solver
from bac.engine.tree import BranchAndCut
from bac.plugins.model import Model
from bac.pricing.model import RouteModel
from bac.pricing.solver import BranchAndPrice


def solver_for(model: Model) -> Solver:
    return BranchAndPrice(model.routes) if isinstance(model, RouteModel) else BranchAndCut()
