"""Branch-price-and-cut: the root on the bare simplex solver, and then a tree, there or in SCIP."""

import math
from functools import partial

import numpy as np
import pyscipopt
from scipy import sparse

from bac.engine import scip_settings, tree
from bac.engine.record import Record
from bac.engine.rows import Rows
from bac.engine.running import Running
from bac.engine.separation import NO_CUT, NO_SEPARATOR
from bac.engine.session import Session
from bac.errors import UnsupportedError
from bac.pricing.bare_tree import BareTree
from bac.pricing.callbacks import PricingBridge
from bac.pricing.columns import RouteColumns
from bac.pricing.network import RouteNetwork, renumbered
from bac.pricing.root import Root
from bac.pricing.search import Duals
from bac.pricing.subset_rows import TripleRule

_STALLED = "subset rows gained too little"


class BranchAndPrice:
    """The `Solver` of models whose columns are routes."""

    compact = False

    def __init__(self, network: RouteNetwork) -> None:
        self._network = network

    def search(self, session: Session) -> None:
        levers = session.context.selection.levers
        root = self._solve_root(session, session.record, fixing=levers.fixing)
        if not root.closed:
            session.record.nodes -= 1  # the tree counts the root again
            proven, why = session.record.bound, session.record.cutting_stopped
            try:
                _search_tree(session, root)
            finally:
                session.record.root_bound = max(session.record.root_bound or proven, proven)
                session.record.cutting_stopped = (
                    why if root.stalled else session.record.cutting_stopped
                )

    def cut_root(self, session: Session) -> None:
        """Record the LP bound, and the bound once no chosen separator finds a violated cut."""
        record = session.record
        root = self._solve_root(session, record, fixing=False)
        if root.bound < math.inf:
            tree.cut_root_in_scip(session, lambda: _bridge(session, root, root_only=True))
            record.stopped = _STALLED if root.stalled else None
            record.cutting_stopped = record.stopped or record.cutting_stopped

    def bare_bound(self, session: Session) -> float:
        root = Root(self._network, Record(session.record.instance), session.deadline)
        root.solve(None, fixing=False)
        return root.bound

    def _solve_root(self, session: Session, record: Record, fixing: bool) -> Root:
        scip_settings.require_honoured(session.context.scip, scip_settings.PRICING)
        if session.of_kind("scip"):
            raise UnsupportedError(scip_settings.NO_CUTS_ON_ROUTES)
        enumerates = fixing and session.context.selection.levers.dominance
        root = Root(
            self._network, record, session.deadline, enumerates=enumerates, beyond=session.ceiling,
            has_dived=session.ceiling < math.inf,
        )  # fmt: skip
        record.nodes += 1
        session.context.ledger.begin(len(session.program))
        try:
            with record.phase("root"):
                root.solve(_subset_rule(session), fixing=fixing)
        finally:
            if root.lp_bound is not None and session.ceiling == math.inf:
                record.lp_bound = root.lp_bound
            record.root_bound = min(record.bound, record.objective)
            record.lp_iterations += root.relaxation.master.iterations
            session.context.ledger.root_round(record.root_bound, last=True)
        if root.closed or root.stalled:
            record.cutting_stopped = tree.SOLVED_AT_ROOT if root.closed else _STALLED
        return root


def _search_tree(session: Session, root: Root) -> None:
    if root.enumerates and not _needs_scip(session):
        session.record.cutting_stopped = NO_CUT if session.of_kind("separator") else NO_SEPARATOR
        with session.record.phase("search"):
            if BareTree(session, root).search():
                return
    tree.branch_and_cut(session, lambda: _bridge(session, root, root_only=False))


def _needs_scip(session: Session) -> bool:
    """Whether anything but the built-in subset rows at the root has a say in the search."""
    context = session.context
    own = context.selection.own
    done = {r.plugin for r in _on_routes(session) if r.max_depth < 1 and r.plugin not in own}
    return bool(context.selection.plugins.keys() - done or context.scip)


def _on_routes(session: Session) -> list[Running]:
    """The chosen separators that also work on whole routes."""
    return [r for r in session.of_kind("separator") if hasattr(r.function, "on_routes")]


def _subset_rule(session: Session) -> TripleRule | None:
    """The first of those, with its calls timed and counted."""
    separators = _on_routes(session)
    return partial(_ask, session, separators[0]) if separators else None


def _ask(
    session: Session, running: Running, serves: np.ndarray, values: np.ndarray, room: int
) -> np.ndarray:
    session.context.ledger.root_round(session.record.bound)
    triples = running.timed(lambda: running.function.on_routes(serves, values, room))
    running.statistics.calls += 1
    running.statistics.found += len(triples)
    session.context.ledger.count(running.plugin.name, len(triples), at_root=True)
    return triples


def _bridge(session: Session, root: Root, root_only: bool) -> PricingBridge:
    """SCIP with the arcs, subset rows and routes that the root has left."""
    context, master, kept = session.context, root.relaxation.master, root.relaxation.search.allowed
    # Where enumeration and dives find the plans, a plunge only adds nodes that no proof needs.
    order = scip_settings.BEST_FIRST if root.enumerates else {}
    settings = scip_settings.LARGE_BATCHES | (scip_settings.ROOT_ONLY if root_only else order)
    # Pricing cannot honour a bound that SCIP infers for a single route.
    scip = scip_settings.new_solver(
        True, context.seed, settings, context.scip, scip_settings.NO_INFERENCE, log=context.log
    )
    scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    certificate = root.relaxation.certificate
    arcs, prices = certificate.duals
    binding = (prices > 0) | (master.subset_prices > 0)
    certificate = certificate._replace(duals=Duals(arcs[kept], prices[binding]))
    columns = RouteColumns(scip, root.network, kept, master.subsets[binding], certificate)
    columns.load(_idle_limits(root.network))
    paths = master.columns.paths[root.relaxation.promising()]
    columns.add_routes(renumbered(paths, kept), priced=False)
    return PricingBridge(session, columns, root_only)


def _idle_limits(network: RouteNetwork) -> Rows:
    """Only a link between depots could be used twice, which the skeleton does not expect."""
    count = network.instance.count
    idle = np.flatnonzero(np.minimum(count[network.tail], count[network.head]) > 1)
    matrix = sparse.eye_array(len(network), format="csr")[idle]
    return Rows(matrix, np.full(len(idle), -np.inf), np.ones(len(idle)))
