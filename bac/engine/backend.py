"""The three things that are done with a built model, whichever way it is solved."""

from bac.engine import root, tree
from bac.engine.session import Session


def search_tree(session: Session) -> None:
    """Search the model below the session's limit. Raises `Stopped` if that is cut short."""
    tree.branch_and_cut(session)


def cut_root(session: Session) -> None:
    """Run `--root-only`: record the LP bound and the root bound."""
    root.cut_root(session)


def bare_bound(session: Session) -> float:
    """The value of the model's relaxation without up-front rows, in the instance's units."""
    return session.program.model_objective(session.minimum(session.program.cost))
