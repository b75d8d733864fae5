"""Making sure that a user's formulation models the problem that the checker knows.

A model that only leaves out rules is harmless, since every plan is checked. One that adds a row or
a cost is not: a plan from outside it acts as its objective limit, and would pass for its optimum.
So the model must itself have the reported plan, or one as good, at the checker's value.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import attrs

from bac.engine import tree
from bac.engine.callbacks import Bridge
from bac.engine.record import Candidate
from bac.engine.session import Session
from bac.errors import ChangedProblemError

# The model's value may differ from the checker's by this many times the optimality slack.
_AGREEMENT = 10


@contextmanager
def confirmed(models: Callable[[], Iterator[Session]], needed: bool) -> Iterator[None]:
    """Around the search of a formulation. `models` gives its model, and then any remainder."""
    if not needed:
        yield
        return
    session = next(models())
    record, name = session.record, session.context.selection.formulation.name
    doubt, unsure = record.doubt, f"the run ended before '{name}' was seen to have the best plan"
    known = record.best and _own_plan(models, record.best, pinned=True)
    if known is not None:
        record.best = known
    elif record.best is not None:
        record.doubt = doubt or unsure
    yield
    best, slack = record.best, _AGREEMENT * record.slack
    own = best is known or session.own_value <= record.objective + slack
    if best is not None and not own and record.closes(record.restricted_bound):
        record.doubt = doubt or unsure
        found = _own_plan(models, best, pinned=True) or _own_plan(models, best, pinned=False)
        if found is None:
            raise ChangedProblemError(
                f"the formulation '{name}' changes the problem: the checker accepts a plan of "
                f"{best.objective:.6g}, which the model rejects or values higher. A formulation "
                "may only relax the problem; state further rules as lazy constraints or extensions"
            )
        record.best = found
    record.doubt = doubt
    if session.own_value <= record.objective + slack and session.undervalued > slack:
        record.note(
            f"'{name}' values the best plan {session.undervalued:.6g} below the checker, so it "
            "served as a relaxation, and the objective is the checker's"
        )


def _own_plan(
    models: Callable[[], Iterator[Session]], best: Candidate, pinned: bool
) -> Candidate | None:
    """A plan of the models that they value no higher than `best`; if `pinned`, with its flows."""
    for session in models():
        context, most = session.context, best.objective + _AGREEMENT * session.record.slack
        lazy = {p: values for p, values in context.selection.plugins.items() if p.kind == "lazy"}
        context = context.apart(attrs.evolve(context.selection, plugins=lazy))
        trial = Session(attrs.evolve(context, scip={}, witness=None), session.model, ceiling=most)
        entries = session.guard.best_values if pinned else None
        if pinned and entries is None:
            continue
        with session.record.phase("confirmation"):
            variables = tree.load(trial, None if entries is None else trial.pinned(entries))
            tree.branch_and_cut(trial, partial(Bridge, trial, variables))
        if trial.own_value <= most:
            as_good = trial.record.objective <= best.objective + session.record.slack / 2
            return trial.record.best if as_good else best
    return None
