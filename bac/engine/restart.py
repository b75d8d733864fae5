"""A restart after the root, on the event arcs that its reduced costs have not ruled out.

SCIP's own restart keeps the plugins' networks as they are. A new model is smaller in every step of
a round, and can afford variables that the whole network could not.
"""

import attrs
import numpy as np

from bac.engine.outcome import Ending, Outcome
from bac.engine.session import Session
from bac.engine.tree import ScipTree

_MOST_LEFT = 0.5
"""A restart pays for itself if the root leaves at most this share of the arcs."""


def search_until_restart(
    session: Session, node_limit: int | None, awaited: bool
) -> tuple[Outcome, np.ndarray | None]:
    """The search so far and, if it is to restart, a mask of the event arcs that are left.

    It restarts whatever the root has fixed if that is `awaited`, for the sake of more variables.
    """
    with ScipTree(session) as tree:
        outcome = tree.search(0 if node_limit == 0 else 1)
        if outcome.ending is not Ending.NODE_LIMIT or node_limit == 0:
            return outcome, None
        kept = _open_arcs(session, tree.variables.global_upper())
        if awaited or kept.mean() <= _MOST_LEFT:
            # The next model's root takes the place of this one.
            return attrs.evolve(outcome, ending=Ending.FINISHED, nodes=0), kept
        return tree.search(node_limit), None


def search_after_restart(session: Session, node_limit: int | None, first: Outcome) -> Outcome:
    """Search the model that was built on those arcs. Its root begins at the first one's bound."""
    with ScipTree(session, first_root=first.root_bound) as tree:
        return tree.search(node_limit)


def _open_arcs(session: Session, upper: np.ndarray) -> np.ndarray:
    # The best plan stays in the model, so that later cuts can be held against it.
    best = session.guard.best_values
    entries = np.zeros(session.space.size) if best is None else best
    arcs = session.point(None, entries, lambda: (session.program.lower, upper)).event_arc
    return (arcs.upper > 0) | (arcs.values > 0.5)
