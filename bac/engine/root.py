"""The root cutting loop on the bare simplex solver, where nothing but the cuts has an effect."""

import itertools
import math

import attrs

from bac.engine.cut_rows import as_rows
from bac.engine.duals import DualSolution
from bac.engine.ledger import Entry
from bac.engine.outcome import Ending, Outcome, outcome_of
from bac.engine.relaxation import Relaxation
from bac.engine.scip_settings import ROOT_ROUNDS
from bac.engine.separation import Separation
from bac.engine.session import Session

_STALL_ROUNDS = 50
_STALL_GAIN = 1e-7
STALLED = f"no gain in {_STALL_ROUNDS} rounds"


def cut_root(session: Session) -> Outcome:
    """Solve the bare LP, then add violated cuts until there are none or the bound stalls."""
    session.ledger.begin(len(session.program))
    with session.state.phase("build"):
        relaxation = Relaxation(session.program, session.deadline, session.context.seed)
    bounds: list[float] = []
    with session.state.phase("search"):
        outcome = outcome_of(lambda: _cut(session, relaxation, bounds))
    return attrs.evolve(
        outcome,
        nodes=int(bool(bounds)),
        lp_iterations=relaxation.iterations,
        lp_bound=bounds[0] if bounds else None,
        root_bound=min(bounds[-1], session.outside_bound) if bounds[1:] else None,
    )


def stalls(bounds: list[float]) -> bool:
    """Whether rounds with these bounds should end, although there still are cuts."""
    gain = bounds[-1] - bounds[-_STALL_ROUNDS] if len(bounds) > _STALL_ROUNDS else math.inf
    return gain <= _STALL_GAIN * abs(bounds[-1])


def _cut(session: Session, relaxation: Relaxation, bounds: list[float]) -> Outcome:
    """It appends to `bounds` that of the bare LP, and then that of each round."""
    program, ledger, entries = session.program, session.ledger, list[Entry]()

    def solve() -> None:
        bounds.append(program.model_objective(relaxation.solve()))
        session.prove(bounds[-1])

    solve()

    def read_duals() -> DualSolution:
        of_cuts = relaxation.duals()[len(program.rows) :]
        rows = zip((entry.cut for entry in entries), of_cuts, strict=True)
        return DualSolution(relaxation.reduced_costs(), list(rows)[len(session.upfront) :])

    # The bound is that of the cuts alone, so nothing is fixed.
    separation, cuts = Separation(session, apart=session.fixers), session.upfront
    for round in itertools.count():
        relaxation.add(as_rows(cuts, len(program)))
        entries += [ledger.enter(cut, round=round) for cut in cuts]
        solve()
        ledger.root_round(min(bounds[-1], session.outside_bound))
        if bounds[-1] == math.inf:
            return Outcome(cutting_stopped="the LP is infeasible")
        if round == session.context.scip.get(ROOT_ROUNDS):
            outcome = Outcome(cutting_stopped=f"scip.{ROOT_ROUNDS}")
        elif stalls(bounds[1:]):
            outcome = Outcome(Ending.STALLED, STALLED, cutting_stopped=STALLED)
        elif cuts := separation.round(relaxation.values(), 0, round, read_duals=read_duals):
            continue
        else:
            outcome = Outcome(cutting_stopped=separation.why_none)
        break
    if len(program):
        rows = as_rows([entry.cut for entry in entries], len(program))
        slacks = -rows.violations(relaxation.values())
        duals = relaxation.duals()[len(program.rows) :]
        ledger.read_lp(zip(entries, duals, slacks.tolist(), strict=True), session.families)
    return outcome
