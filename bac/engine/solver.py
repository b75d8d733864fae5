"""What a run asks of a solver."""

from typing import Protocol

from bac.engine.outcome import Outcome
from bac.engine.session import Session


class Solver(Protocol):
    """A way to solve a built model. Plans and bounds go to the session's state as it finds them."""

    def search(self, session: Session, node_limit: int | None = None) -> Outcome:
        """Search the model below the session's limit."""

    def cut_root(self, session: Session) -> Outcome:
        """Run `--root-only`, for the LP bound and the root bound."""
