"""One branch-and-cut solve in SCIP."""

import ctypes
import math
from collections.abc import Callable

import pyscipopt

from bac.engine import scip_settings
from bac.engine.callbacks import Bridge
from bac.engine.session import Session
from bac.engine.variables import Variables
from bac.runtime.deadline import Stopped

_FINISHED = ("optimal", "infeasible")


def new_solver(session: Session) -> pyscipopt.Model:
    context = session.context
    tuned = context.selection.levers.settings
    own = session.model.scip_settings if tuned else {}
    return scip_settings.new_solver(tuned, context.seed, own, context.scip)


def load(session: Session) -> Variables:
    """SCIP with the model and its up-front rows."""
    variables = Variables(new_solver(session), session.program, session.deadline)
    for _, rows in session.upfront:
        variables.load(rows)
    return variables


def branch_and_cut(session: Session, connect: Callable[[], Bridge] | None = None) -> None:
    """Search the model below the session's limit. Raises `Stopped` if the search is cut short."""
    record = session.record
    with record.phase("build"):
        bridge = connect() if connect else Bridge(session, load(session))
    scip = bridge.scip
    try:
        with record.phase("search"):
            optimise(bridge)
        record.nodes += scip.getNTotalNodes()
        if bridge.error is not None:
            raise bridge.error
        finished = scip.getStatus() in _FINISHED
        bound = bridge.dual_bound()
        # "Infeasible" only means that nothing lies below the objective limit.
        bound = math.inf if scip.getStatus() == "infeasible" else bound
        session.prove(bound)
        if finished or scip.getNTotalNodes() > 1 or scip.getStatus() == "nodelimit":
            root = bound if bridge.root_bound is None else min(bound, bridge.root_bound)
            record.root_bound = min(root, session.ceiling, record.objective)
        if not finished:
            if not session.deadline.expired:
                record.stopped = (
                    scip.getStatus().replace("limit", " limit").replace("mem ", "memory ")
                )
            raise Stopped
    finally:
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
