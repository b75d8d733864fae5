"""The three things that are done with a built model, whichever way it is solved."""

from types import ModuleType

from bac.engine import root, tree
from bac.engine.session import Session
from bac.runtime import startup


def search_tree(session: Session) -> None:
    """Search the model below the session's limit. Raises `Stopped` if that is cut short."""
    if session.model.pricing is None:
        tree.branch_and_cut(session)
    else:
        _pricing().branch_and_price(session)


def cut_root(session: Session) -> None:
    """Run `--root-only`: record the LP bound and the root bound."""
    (root if session.model.pricing is None else _pricing()).cut_root(session)


def bare_bound(session: Session) -> float:
    """The value of the model's relaxation without up-front rows, in the instance's units."""
    if session.model.pricing is not None:
        return _pricing().bare_bound(session)
    return session.program.model_objective(session.minimum(session.program.cost))


def _pricing() -> ModuleType:
    """Loaded on demand, since the other models can do without its kernels."""
    with startup.loading.running():
        from bac.engine import pricing
    return pricing
