"""What all of SCIP's callbacks share: the session, the first error, and the root's bound."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bac.engine.session import Session
from bac.engine.variables import Variables

Answer = dict[str, Any]


class Bridge:
    """Connects a session to SCIP, and keeps the first exception from any callback.

    SCIP swallows exceptions, and takes a missing answer for "feasible". So after one the solve is
    interrupted, every callback gives its safest answer, and no later bound is believed.
    """

    def __init__(self, session: Session, variables: Variables) -> None:
        self.session, self.variables, self.scip = session, variables, variables.scip
        self.error: BaseException | None = None
        self.root_bound, self.left_root = -np.inf, False

    def answer(self, action: Callable[[], int], after_failure: int) -> Answer:
        """Run a callback's body."""
        if self.error is None:
            try:
                with self.session.ledger.in_callback():
                    return {"result": action()}
            except BaseException as error:
                self.error = error
        self.scip.interruptSolve()
        return {"result": after_failure}

    def dual_bound(self) -> float:
        """SCIP's bound, in the instance's units."""
        return self.in_model_units(self.scip.getDualbound())

    def prove_bound(self) -> None:
        """Record SCIP's bound, which is the root's too until a second node is in focus."""
        # Later on SCIP overwrites its root bound with what the tree has shown.
        bound = self.dual_bound()
        if not self.left_root:
            self.left_root = self.scip.getNNodes() > 1
            at_root = self.in_model_units(self.scip.getDualboundRoot())
            self.raise_root_bound(at_root if self.left_root else bound)
        self.session.prove(bound)

    def prove_root_lp(self) -> None:
        """Record the root's LP between two rounds of cuts, which SCIP's bound does not follow."""
        # `getLPObjVal` would be in the units to which SCIP has rescaled the objective.
        self.raise_root_bound(self.in_model_units(self.scip.getSolObjVal(None)))
        self.session.prove(self.root_bound)

    def raise_root_bound(self, bound: float) -> None:
        self.root_bound = max(self.root_bound, bound)

    def in_model_units(self, objective: float) -> float:
        if self.scip.isInfinity(abs(objective)):
            return float(np.copysign(np.inf, objective))
        return self.session.program.model_objective(objective)

    def objective_scale(self) -> float:
        """The program's units in one of SCIP's, which rescales a whole-numbered objective.

        It is 0 where the LP's value does not show it. Duals of 0 claim nothing.
        """
        inner = self.scip.getSolObjVal(None, original=False) + self.scip.getObjoffset(False)
        return self.scip.getSolObjVal(None) / inner if abs(inner) > 1e-6 else 0.0

    def tighten_limit(self) -> None:
        limit = self.session.program.solver_objective(self.session.limit)
        if limit < self.scip.getObjlimit():
            self.scip.setObjlimit(limit)
