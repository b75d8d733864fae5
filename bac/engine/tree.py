"""Branch-and-cut in SCIP."""

import ctypes
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import attrs
import pyscipopt

from bac.engine import callbacks, root, scip_cuts, scip_settings
from bac.engine.bridge import Bridge
from bac.engine.outcome import Ending, Outcome, outcome_of
from bac.engine.restart import Handover, Restarts
from bac.engine.rows import Rows
from bac.engine.separation import NO_CUT, NO_SEPARATOR, SOLVED_AT_ROOT
from bac.engine.session import Session
from bac.engine.variables import Variables
from bac.errors import SolverError

_ENDINGS = {
    "optimal": Ending.FINISHED,
    "infeasible": Ending.FINISHED,
    "totalnodelimit": Ending.NODE_LIMIT,
    "memlimit": Ending.MEMORY_LIMIT,
}


class BranchAndCut:
    """The `Solver` of compact models."""

    def search(self, session: Session, node_limit: int | None = None) -> Outcome:
        with ScipTree(session) as tree:
            return tree.search(node_limit)

    def cut_root(self, session: Session) -> Outcome:
        if not session.context.selection.needs_scip:
            return root.cut_root(session)
        lp_bound = session.program.model_objective(session.minimum(session.program.cost))
        session.prove(lp_bound)
        with ScipTree(session, scip_settings.ROOT_ONLY) as tree:
            outcome = tree.search(node_limit=1)
        ending = Ending.FINISHED if outcome.ending is Ending.NODE_LIMIT else outcome.ending
        return attrs.evolve(outcome, ending=ending, nodes=1, lp_bound=lp_bound)


def load(
    session: Session,
    more: Rows | None = None,
    special: Mapping[str, Any] | None = None,
    deferring: bool = False,
) -> Variables:
    """SCIP with the model, and perhaps more rows. With `special` settings, it is always tuned."""
    context = session.context
    tuned = context.levers.settings or special is not None
    scip = scip_settings.new_solver(
        tuned,
        context.seed,
        session.model.scip_settings if tuned else {},
        special or {},
        scip_cuts.parameters_for(session.of_kind("scip")),
        context.scip,
        log=context.log,
    )
    deferred = session.deferred if deferring else ()
    variables = Variables(scip, session.program, session.deadline, deferred)
    if more is not None:
        variables.load(more)
    return variables


class ScipTree:
    """One solve in SCIP, which can go on after a node limit. Use it in a `with`.

    Attributes:
        variables: the model, as SCIP has it.
    """

    def __init__(
        self,
        session: Session,
        special: Mapping[str, Any] | None = None,
        *,
        more: Rows | None = None,
        before: Handover | None = None,
        restarts: Restarts | None = None,
    ) -> None:
        """`before` is what an earlier root has left to this one."""
        self._session = session
        session.ledger.begin(len(session.program), restarted=before is not None)
        with session.state.phase("build"):
            self.variables = load(session, more, special, deferring=True)
            self._bridge = Bridge(session, self.variables)
            self._cutting = callbacks.include(self._bridge, before, restarts)
        self._bridge.raise_root_bound(-math.inf if before is None else before.bound)

    @property
    def handover(self) -> Handover | None:
        """Set if the search has ended for a restart."""
        return self._cutting.handover

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        session, scip = self._session, self._bridge.scip
        if scip.getStage() > pyscipopt.SCIP_STAGE.PROBLEM:
            scip_cuts.record_work(scip, session.of_kind("scip"))
            if session.context.log is not None:
                scip.printStatistics()
        scip.free()

    def search(self, node_limit: int | None = None) -> Outcome:
        """Search below the session's limit. The outcome counts all nodes since the start."""
        bridge, session, scip = self._bridge, self._session, self._bridge.scip
        scip.setParam("limits/totalnodes", -1 if node_limit is None else node_limit)
        outcome = outcome_of(self._optimise)
        solving = scip.getStage() >= pyscipopt.SCIP_STAGE.SOLVING
        root_bound = min(bridge.root_bound, session.outside_bound, session.state.objective)
        return attrs.evolve(
            outcome,
            # The next model's root takes the place of one that restarts.
            nodes=0 if self.handover else scip.getNTotalNodes(),
            lp_iterations=scip.getNLPIterations() if solving else 0,
            root_bound=root_bound if root_bound > -math.inf else None,
            cutting_stopped=self._why_cutting_stopped(outcome.ending),
        )

    def _optimise(self) -> Outcome:
        bridge, session, scip = self._bridge, self._session, self._bridge.scip
        session.deadline.check()
        bridge.tighten_limit()
        with session.state.phase("search"), session.deadline.alarm(_interrupter(scip)):
            scip.optimizeNogil()
        if bridge.error is not None:
            raise bridge.error
        if self.handover is not None:
            return Outcome()
        status = scip.getStatus()
        if status not in _ENDINGS and not (status.endswith("limit") or session.deadline.expired):
            raise SolverError(f"SCIP ended with the status '{status}'")
        # "Infeasible" only means that nothing lies below the objective limit.
        bound = math.inf if status == "infeasible" else bridge.dual_bound()
        session.prove(bound)
        if not bridge.left_root:
            bridge.raise_root_bound(bound)
        if status in _ENDINGS:
            return Outcome(_ENDINGS[status])
        session.deadline.check()
        return Outcome(Ending.SCIP_LIMIT, status.replace("limit", " limit"))

    def _why_cutting_stopped(self, ending: Ending) -> str | None:
        session, left_root, reason = self._session, self._bridge.left_root, self._cutting.reason
        if ending is Ending.FINISHED and not left_root:
            return SOLVED_AT_ROOT
        if not (session.of_kind("separator") or session.of_kind("scip")):
            return NO_SEPARATOR
        if reason is not None and not (reason == NO_CUT and session.of_kind("scip")):
            return reason
        return "SCIP ended the rounds" if left_root or ending is Ending.NODE_LIMIT else None


def _interrupter(scip: pyscipopt.Model) -> Callable[[], None]:
    """What stops SCIP from another thread, also in the middle of a long LP."""
    # PySCIPOpt does not wrap this function. On Windows only SCIP's own library exports it.
    module = Path(pyscipopt.scip.__file__)
    library = next((module.parents[1] / "pyscipopt.libs").glob("libscip*.dll"), module)
    try:
        interrupt_lp = ctypes.CDLL(str(library)).SCIPinterruptLP
    except (OSError, AttributeError):
        return scip.interruptSolve
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(scip.to_ptr(False), b"scip")

    def interrupt() -> None:
        scip.interruptSolve()
        if scip.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
            interrupt_lp(ctypes.c_void_p(address), 1)

    return interrupt
