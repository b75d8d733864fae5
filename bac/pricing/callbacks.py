"""SCIP's callbacks for a route model: pricing, branching, and entering a node."""

import math
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT

from bac.engine.callbacks import Answer, Bridge
from bac.engine.session import Session
from bac.pricing.branching import ArcGroups
from bac.pricing.columns import RouteColumns
from bac.pricing.rounds import Rounds, SolverFailure
from bac.pricing.search import RouteSearch
from bac.pricing.settling import Settler

# Below the branching rules of plugins, and above all of SCIP's, which would branch on a route.
_BRANCHING_PRIORITY = 900_000


class PricingBridge(Bridge):
    """A `Bridge` that also generates the columns.

    While a node is being priced its LP value bounds nothing, so SCIP's bound is read only between
    nodes and after a finished solve.
    """

    def __init__(self, session: Session, columns: RouteColumns, root_only: bool) -> None:
        super().__init__(session, columns, root_only)
        self.columns, self._levers = columns, session.context.selection.levers
        self._search = RouteSearch(columns.network, session.deadline)
        self._search.set_subsets(columns.subsets)
        self._settler = Settler(self._search, session)
        self._groups = ArcGroups(columns.network)
        self._rounds = Rounds(columns, self._search)
        self._proven, self._unrated = -math.inf, False
        scip = self.scip
        scip.includePricer(_Pricer(self), "routes", "labelling", delay=True)
        scip.includeBranchrule(
            _ArcBranching(self), "arcs", "arc sets", _BRANCHING_PRIORITY, -1, 1.0
        )
        scip.includeEventhdlr(_Focus(self), "focus", "enters a node")

    def dual_bound(self) -> float:
        if self.scip.getStage() == pyscipopt.SCIP_STAGE.SOLVED:
            self.session.deadline.check()
            return super().dual_bound()
        return self._proven

    def prove_root_lp(self) -> None:
        """`price` proves the root's bound, which its LP value need not be."""
        self.raise_root_bound(self.session.record.bound)

    def enter(self, node: Any) -> int:
        self.session.deadline.check()
        self._prove(super().dual_bound())
        self._learn(math.inf)
        self.columns.focus(node)
        self._unrated = True
        self._search.allow(self.columns.node.allowed)
        self._rounds.start(self.columns.node.certificate)
        return SCIP_RESULT.SUCCESS

    def price(self) -> int:
        self._rounds.price(self.session.limit + self.session.record.slack / 2)
        self.columns.node.certificate = self._rounds.certificate
        if self.scip.getDepth() == 0:
            self._prove(self._rounds.certificate.bound)
        return SCIP_RESULT.SUCCESS

    def restore_feasibility(self) -> int:
        self._rounds.restore_feasibility()
        return SCIP_RESULT.SUCCESS

    def branch(self) -> int:
        """Try to settle the node from its reduced costs, and else split it."""
        certificate, settler, node = self._rounds.certificate, self._settler, self.columns.node
        flows = self.columns.arc_flows()
        self._learn(certificate.bound)
        if self._levers.fixing:
            settler.fix(certificate)
            node.allowed = self._search.allowed
            if self._levers.dominance:
                bound = settler.find_plans(certificate, flows)
                self.tighten_limit()
                if bound >= min(self.session.limit, settler.closer.cutoff):
                    return SCIP_RESULT.CUTOFF
                objective = self.session.program.solver_objective(bound)
                self.scip.updateNodeLowerbound(self.scip.getCurrentNode(), objective)
        if (flows == np.round(flows)).all():
            raise SolverFailure
        split = self._groups.split(flows)
        node.family = split.family
        self.columns.split(split.rows())
        return SCIP_RESULT.BRANCHED

    def fail(self) -> int:
        self.session.deadline.check()
        raise SolverFailure

    def _learn(self, bound: float) -> None:
        """Rate the branching that made the current node. One that is not split counts as pruned."""
        parent = self.columns.node.parent
        if self._unrated and parent is not None and parent.family is not None:
            gain = min(bound, self.session.limit) - parent.certificate.bound
            self._groups.learn(parent.family, gain)
        self._unrated = False

    def _prove(self, bound: float) -> None:
        self._proven = max(self._proven, bound)
        self.session.prove(self._proven)


class _Callback:
    def __init__(self, bridge: PricingBridge) -> None:
        self._bridge = bridge


class _Pricer(_Callback, pyscipopt.Pricer):
    def pricerinit(self) -> None:
        self._bridge.columns.start_solving()

    def pricerexitsol(self) -> None:
        self._bridge.columns.release()

    def pricerredcost(self) -> Answer:
        return self._bridge.answer(self._bridge.price, SCIP_RESULT.DIDNOTRUN)

    def pricerfarkas(self) -> Answer:
        return self._bridge.answer(self._bridge.restore_feasibility, SCIP_RESULT.DIDNOTRUN)


class _ArcBranching(_Callback, pyscipopt.Branchrule):
    def branchexeclp(self, _: bool) -> Answer:
        return self._bridge.answer(self._bridge.branch, SCIP_RESULT.CUTOFF)

    def branchexecps(self, _: bool) -> Answer:
        """SCIP asks this only when it has given up on a node's LP."""
        return self._bridge.answer(self._bridge.fail, SCIP_RESULT.CUTOFF)

    branchexecext = branchexecps


class _Focus(_Callback, pyscipopt.Eventhdlr):
    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.NODEFOCUSED, self)

    def eventexec(self, event: Any) -> None:
        self._bridge.answer(lambda: self._bridge.enter(event.getNode()), SCIP_RESULT.DIDNOTRUN)
