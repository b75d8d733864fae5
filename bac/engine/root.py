"""The root cutting loop on the bare simplex solver, where nothing but the cuts has an effect."""

import itertools
import math

from bac.engine.cut_rows import as_rows
from bac.engine.ledger import Entry
from bac.engine.relaxation import Relaxation
from bac.engine.scip_settings import ROOT_ROUNDS
from bac.engine.separation import Separation
from bac.engine.session import Session

_STALL_ROUNDS = 50
_STALL_GAIN = 1e-7


def cut_root(session: Session) -> None:
    """Record the LP bound, then add violated cuts until there are none or the bound stalls."""
    record, program, ledger = session.record, session.program, session.context.ledger
    with record.phase("build"):
        relaxation = Relaxation(program, session.deadline, session.context.seed)
    with record.phase("search"):
        entries: list[Entry] = []
        try:
            record.lp_bound = program.model_objective(relaxation.solve())
            record.nodes = 1
            session.prove(record.lp_bound)
            _cut(session, relaxation, entries)
            if record.root_bound != math.inf and len(program):
                rows = as_rows([entry.cut for entry in entries], len(program))
                slacks = -rows.violations(relaxation.values())
                duals = relaxation.duals()[len(program.rows) :]
                ledger.read_lp(zip(entries, duals, slacks.tolist(), strict=True), session.families)
        finally:
            record.lp_iterations += relaxation.iterations


def _cut(session: Session, relaxation: Relaxation, entries: list[Entry]) -> None:
    record, program, ledger = session.record, session.program, session.context.ledger
    separation, cuts, bounds = Separation(session), session.upfront, []
    for round in itertools.count():
        relaxation.add(as_rows(cuts, len(program)))
        entries += [ledger.enter(cut, round=round) for cut in cuts]
        bound = program.model_objective(relaxation.solve())
        record.root_bound = min(bound, session.ceiling)
        session.prove(bound)
        ledger.root_round(record.root_bound)
        bounds.append(bound)
        if bound == math.inf:
            record.cutting_stopped = "the LP is infeasible"
            return
        if round == session.context.scip.get(ROOT_ROUNDS):
            record.cutting_stopped = f"scip.{ROOT_ROUNDS}"
            return
        if round >= _STALL_ROUNDS and bound - bounds[-_STALL_ROUNDS] <= _STALL_GAIN * abs(bound):
            record.stopped = record.cutting_stopped = f"no gain in {_STALL_ROUNDS} rounds"
            return
        if not (cuts := separation.round(relaxation.values(), 0, round)):
            return
