"""A restart after the root, on the arcs that its reduced costs have not ruled out.

SCIP's own restart keeps the plugins' networks as they are. A new model is smaller in every step of
a round, and can afford variables that the whole network could not.
"""

import numpy as np

from bac.engine import tree
from bac.engine.callbacks import Bridge
from bac.engine.session import Session
from bac.runtime.deadline import Stopped


def search_root(session: Session) -> np.ndarray | None:
    """A mask of the event arcs that a better plan may use, or None if the search is complete."""
    record, kept = session.record, None

    def connect() -> Bridge:
        bridge = tree.connected(session)
        # The user's own limit may be lower still.
        bridge.scip.setParam("limits/nodes", int(bridge.scip.getParam("limits/nodes") != 0))
        return bridge

    def read_arcs(bridge: Bridge) -> None:
        nonlocal kept
        if bridge.scip.getStatus() == "nodelimit" and bridge.scip.getNNodes():
            kept = _open_arcs(session, bridge.variables.global_upper())

    session.context.ledger.begin(len(session.program))
    try:
        tree.branch_and_cut(session, connect, read_arcs)
    except Stopped:
        if kept is None:
            raise
        record.nodes, record.stopped = record.nodes - 1, None  # the root is counted again
    return kept


def search_rest(session: Session) -> None:
    """Search the model that was built on those arcs. Its root begins at the first one's bound."""
    proven = session.record.root_bound

    def connect() -> Bridge:
        bridge = tree.connected(session)
        bridge.restarted = True
        bridge.raise_root_bound(-np.inf if proven is None else proven)
        return bridge

    session.context.ledger.begin(len(session.program))
    tree.branch_and_cut(session, connect)


def _open_arcs(session: Session, upper: np.ndarray) -> np.ndarray:
    # The best plan stays in the model, so that later cuts can be held against it.
    best = session.guard.best_values
    entries = np.zeros(session.space.size) if best is None else best
    arcs = session.point(None, entries, lambda: (session.program.lower, upper)).event_arc
    return (arcs.upper > 0) | (arcs.values > 0.5)
