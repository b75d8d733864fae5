"""Branch-price-and-cut, on the bare simplex solver."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from bac.engine import scip_settings
from bac.engine.context import Selection
from bac.engine.outcome import Ending, Outcome, outcome_of
from bac.engine.separation import SOLVED_AT_ROOT
from bac.engine.session import Session
from bac.errors import UnsupportedError
from bac.pricing.cutting import SubsetSeparators
from bac.pricing.network import RouteNetwork
from bac.pricing.root import Root
from bac.pricing.tree import RouteTree

_STALLED = "subset rows gained too little"


class BranchAndPrice:
    """The `Solver` of a `RouteModel`."""

    def __init__(self, network: RouteNetwork) -> None:
        self._network = network

    def search(self, session: Session, node_limit: int | None = None) -> Outcome:
        if node_limit == 0:
            return Outcome(Ending.NODE_LIMIT)
        root, first = self._solve_root(session, session.context.levers.fixing)
        if first.ending is not Ending.FINISHED or root.closed:
            return first
        return _joined(first, RouteTree(session, root).search(node_limit))

    def cut_root(self, session: Session) -> Outcome:
        root, first = self._solve_root(session, fixing=False)
        if first.ending is not Ending.FINISHED or root.bound == math.inf:
            return first
        outcome = _joined(first, RouteTree(session, root).cut_root())
        if root.stalled and outcome.ending is Ending.FINISHED:
            return attrs.evolve(outcome, ending=Ending.STALLED, detail=_STALLED)
        return outcome

    def _solve_root(self, session: Session, fixing: bool) -> tuple[Root, Outcome]:
        """Column generation and subset rows, before any other plugin has a say."""
        context, state, outside = session.context, session.state, session.outside_bound
        require_supported(context.selection, context.scip)
        root = Root(
            self._network, state, session.deadline, enumerates=fixing and context.levers.dominance,
            outside_bound=outside, repeats=outside < math.inf,
        )  # fmt: skip
        session.ledger.begin(len(session.program))
        with state.phase("root"):
            rule = SubsetSeparators(session).rule(depth=0)
            outcome = outcome_of(lambda: root.solve(rule, fixing=fixing))
        bound = min(state.bound, state.objective)
        session.ledger.root_round(bound, last=True)
        return root, attrs.evolve(
            outcome,
            nodes=1,
            lp_iterations=root.relaxation.master.iterations,
            lp_bound=root.lp_bound if outside == math.inf else None,
            root_bound=bound,
            cutting_stopped=SOLVED_AT_ROOT if root.closed else _STALLED if root.stalled else None,
        )


def require_supported(selection: Selection, scip: Mapping[str, Any]) -> None:
    """Refuse what needs SCIP, or all columns at once."""
    name = selection.formulation.name
    for extension in selection.extensions[:1]:
        raise UnsupportedError(
            f"{name} generates its columns, so it cannot honour the extension "
            f"'{extension.name}'; use a compact model, such as iebf"
        )
    if selection.needs_scip:
        raise UnsupportedError(
            f"{name}: SCIP's cuts and selection need all columns at once, which a route model "
            "never has"
        )
    scip_settings.require_honoured(scip, scip_settings.PRICING)


def _joined(root: Outcome, tree: Outcome) -> Outcome:
    """The tree's first node is the root again."""
    both = root.then(tree)
    return attrs.evolve(
        both,
        nodes=max(root.nodes, tree.nodes),
        root_bound=max(root.root_bound or 0.0, tree.root_bound or 0.0),
        cutting_stopped=root.cutting_stopped or tree.cutting_stopped,
    )
