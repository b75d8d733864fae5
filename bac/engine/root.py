"""The root cutting loop on the bare simplex solver, where nothing but the cuts has an effect."""

import itertools
import math

from bac.engine.relaxation import Relaxation
from bac.engine.scip_settings import ROOT_ROUNDS
from bac.engine.session import Session

_STALL_ROUNDS = 50
_STALL_GAIN = 1e-7


def cut_root(session: Session) -> None:
    """Record the LP bound, then add violated cuts until there are none or the bound stalls."""
    record, program = session.record, session.program
    with record.phase("build"):
        relaxation = Relaxation(program, session.deadline, session.context.seed)
    with record.phase("search"):
        bound = record.lp_bound = program.model_objective(relaxation.solve())
        record.nodes = 1
        session.prove(bound)
        found, bounds = session.upfront, []
        for round in itertools.count():
            for _, rows in found:
                relaxation.add(rows)
            bound = program.model_objective(relaxation.solve())
            record.root_bound = min(bound, session.ceiling)
            session.prove(bound)
            bounds.append(bound)
            if bound == math.inf:
                record.cutting_stopped = "the LP is infeasible"
                return
            if round == session.context.scip.get(ROOT_ROUNDS):
                record.cutting_stopped = f"scip.{ROOT_ROUNDS}"
                return
            if round >= _STALL_ROUNDS and bound - bounds[-_STALL_ROUNDS] <= _STALL_GAIN * bound:
                record.stopped = record.cutting_stopped = f"no gain in {_STALL_ROUNDS} rounds"
                return
            if not (found := session.separate(relaxation.values(), 0, round)):
                return
