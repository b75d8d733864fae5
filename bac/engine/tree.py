"""One branch-and-cut solve in SCIP."""

import ctypes
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import pyscipopt

from bac.engine import root, scip_cuts, scip_settings
from bac.engine.callbacks import Bridge
from bac.engine.rows import Rows
from bac.engine.separation import NO_CUT, NO_SEPARATOR
from bac.engine.session import Session
from bac.engine.variables import Variables
from bac.plugins.space import FLOW_VIEWS
from bac.runtime.deadline import Stopped

_FINISHED = ("optimal", "infeasible")
SOLVED_AT_ROOT = "solved at the root"


class BranchAndCut:
    """The `Solver` of compact models."""

    compact = True

    def search(self, session: Session) -> None:
        session.context.ledger.begin(len(session.program))
        branch_and_cut(session)

    def cut_root(self, session: Session) -> None:
        session.context.ledger.begin(len(session.program))
        if not session.context.selection.needs_scip:
            root.cut_root(session)
            return
        session.record.lp_bound = self.bare_bound(session)
        session.prove(session.record.lp_bound)
        solver = new_solver(session, scip_settings.NO_INFERENCE | scip_settings.ROOT_ONLY)
        variables = Variables(solver, session.program, session.deadline)
        cut_root_in_scip(session, lambda: Bridge(session, variables, root_only=True))

    def bare_bound(self, session: Session) -> float:
        return session.program.model_objective(session.minimum(session.program.cost))


def new_solver(session: Session, special: Mapping[str, Any] | None = None) -> pyscipopt.Model:
    """SCIP for the session. With `special` settings, it starts from the tuned ones in any case."""
    context = session.context
    tuned = context.selection.levers.settings or special is not None
    return scip_settings.new_solver(
        tuned,
        context.seed,
        session.model.scip_settings if tuned else {},
        special or {},
        scip_cuts.parameters_for(session.of_kind("scip")),
        scip_settings.remaining(context.scip, session.record.nodes),
        log=context.log,
    )


def load(session: Session, more: Rows | None = None, deferred: Collection[int] = ()) -> Variables:
    """SCIP with the model, and perhaps more rows."""
    variables = Variables(new_solver(session), session.program, session.deadline, deferred)
    if more is not None:
        variables.load(more)
    return variables


def connected(session: Session) -> Bridge:
    deferred = session.model.resource_rows if defers_rows(session) else ()
    return Bridge(session, load(session, deferred=deferred))


def defers_rows(session: Session) -> bool:
    """Whether a separator stands in for the rows on time and charge, and no plugin needs them.

    Without those rows the values of times and charges mean nothing. Excess ride time has a cost,
    which keeps it at what the cuts demand.
    """
    plugins = session.context.selection.plugins
    in_tree = session.of_kind("separator", depth=1)
    return (
        session.context.selection.levers.settings
        and any(running.controls.get("defer_rows") and running.runs_at(1) for running in in_tree)
        and all(p.kind == "rows" or p.views <= FLOW_VIEWS | {"excess"} for p in plugins)
        and not session.of_kind("scip")
    )


def cut_root_in_scip(session: Session, connect: Callable[[], Bridge]) -> None:
    """Run a SCIP whose settings end it after the root."""
    record = session.record
    try:
        branch_and_cut(session, connect)
    except Stopped:
        if record.stopped != "node limit":
            raise
    record.nodes, record.stopped = 1, None


def branch_and_cut(
    session: Session,
    connect: Callable[[], Bridge] | None = None,
    when_stopped: Callable[[Bridge], None] | None = None,
) -> None:
    """Search the model below the session's limit. Raises `Stopped` if the search is cut short."""
    record = session.record
    with record.phase("build"):
        bridge = connect() if connect else connected(session)
    scip, record.cutting_stopped = bridge.scip, None
    try:
        with record.phase("search"):
            optimise(bridge)
        record.nodes += scip.getNTotalNodes()
        if scip.getStage() >= pyscipopt.SCIP_STAGE.SOLVING:
            record.lp_iterations += scip.getNLPIterations()
        scip_cuts.record_work(scip, session.of_kind("scip"))
        if session.context.log is not None:
            scip.printStatistics()
        if bridge.error is not None:
            raise bridge.error
        # "Infeasible" only means that nothing lies below the objective limit.
        bound = math.inf if scip.getStatus() == "infeasible" else bridge.dual_bound()
        session.prove(bound)
        if not bridge.left_root:
            bridge.raise_root_bound(bound)
        if scip.getStatus() not in _FINISHED:
            if not session.deadline.expired:
                status = scip.getStatus().replace("limit", " limit")
                record.stopped = status.replace("mem ", "memory ")
                if when_stopped is not None:
                    when_stopped(bridge)
            raise Stopped
        if not bridge.left_root:
            record.cutting_stopped = SOLVED_AT_ROOT
    finally:
        if bridge.root_bound > -math.inf:
            record.root_bound = min(bridge.root_bound, session.ceiling, record.objective)
        if record.cutting_stopped == NO_CUT and session.of_kind("scip"):
            record.cutting_stopped = None
        if not (record.cutting_stopped or session.of_kind("separator") or session.of_kind("scip")):
            record.cutting_stopped = NO_SEPARATOR
        elif record.cutting_stopped is None and (
            bridge.left_root or record.stopped == "node limit"
        ):
            record.cutting_stopped = "SCIP ended the rounds"
        scip.free()


def optimise(bridge: Bridge) -> None:
    """Run SCIP under the session's objective limit and deadline."""
    scip, deadline = bridge.scip, bridge.session.deadline
    deadline.check()
    bridge.tighten_limit()
    with deadline.alarm(_interrupter(scip)):
        scip.optimizeNogil()


def _interrupter(scip: pyscipopt.Model) -> Callable[[], None]:
    """What stops SCIP from another thread, also in the middle of a long LP."""
    try:
        # PySCIPOpt does not wrap this function.
        interrupt_lp = ctypes.CDLL(pyscipopt.scip.__file__).SCIPinterruptLP
    except (OSError, AttributeError):
        return scip.interruptSolve
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(scip.to_ptr(False), b"scip")

    def interrupt() -> None:
        scip.interruptSolve()
        if scip.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
            interrupt_lp(ctypes.c_void_p(address), 1)

    return interrupt
