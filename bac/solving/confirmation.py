"""Making sure that a user's formulation models the problem that the checker knows.

A model that only leaves out rules is harmless, since every plan is checked. One that adds a row or
a cost is not: a plan from outside it acts as its objective limit, and would pass for its optimum.
So the model must itself have the reported plan, or one as good, at the checker's value.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import attrs

from bac.engine.evaluation import Candidate
from bac.engine.session import Session
from bac.engine.tree import ScipTree
from bac.errors import ChangedProblemError

# The model's value may differ from the checker's by this many times the optimality slack.
_AGREEMENT = 10

Models = Callable[[], Iterator[Session]]
"""Gives the formulation's models, the latest first, and then any remainder."""


@contextmanager
def confirmed(models: Models, needed: bool) -> Iterator[None]:
    """Around the search of a formulation.

    A run that is stopped keeps its bounds, unless the model's rows have rejected the first plan.
    """
    if not needed:
        yield
        return
    state, name = (first := next(models())).state, first.context.selection.formulation.name
    if (known := state.best and _own_plan(models, state.best, pinned=True)) is not None:
        state.exchange(known)
    # That the network lacks the plan says nothing against the model: dominance does that too.
    unsure = state.best is not known and first.guard.best_values is not None
    try:
        yield
        session, best, slack = next(models()), state.best, _AGREEMENT * state.slack
        own = best is known or session.own_value <= state.objective + slack
        if best is not None and not own and state.closes(state.restricted_bound):
            unsure = True
            found = _own_plan(models, best, pinned=True) or _own_plan(models, best, pinned=False)
            if found is None:
                raise ChangedProblemError(
                    f"the formulation '{name}' changes the problem: the checker accepts a plan of "
                    f"{best.objective:.6g}, which the model rejects or values higher. A "
                    "formulation may only relax the problem; state further rules as lazy "
                    "constraints or extensions"
                )
            state.exchange(found)
        unsure = False
    finally:
        if unsure:
            state.void_bounds(f"the run ended before '{name}' was seen to have the best plan")
    if session.own_value <= state.objective + slack and session.undervalued > slack:
        state.note(
            f"'{name}' values the best plan {session.undervalued:.6g} below the checker, so it "
            "served as a relaxation, and the objective is the checker's"
        )


def _own_plan(models: Models, best: Candidate, pinned: bool) -> Candidate | None:
    """A plan of the models that they value no higher than `best`; if `pinned`, with its flows."""
    for session in models():
        context, most = session.context, best.objective + _AGREEMENT * session.state.slack
        context = context.apart(context.selection.keeping(lambda plugin: plugin.kind == "lazy"))
        trial = session.reopened(attrs.evolve(context, scip={}, witness=None), most)
        entries = session.guard.best_values if pinned else None
        if pinned and entries is None:
            continue
        rows = None if entries is None else trial.pinned(entries)
        with session.state.phase("confirmation"), ScipTree(trial, more=rows) as tree:
            tree.search().or_raise()
        if trial.own_value <= most:
            as_good = trial.state.objective <= best.objective + session.state.slack / 2
            return trial.state.best if as_good else best
    return None
