"""SCIP's callbacks for a route model: pricing, branching, and entering a node."""

import math
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT

from bac.engine.callbacks import Answer, Bridge
from bac.engine.session import Session
from bac.pricing.branching import ArcGroups
from bac.pricing.closing import Closer
from bac.pricing.columns import RouteColumns
from bac.pricing.diving import Diver
from bac.pricing.master import RouteSet
from bac.pricing.rounds import Rounds, SolverFailure
from bac.pricing.search import RouteSearch

# Below the branching rules of plugins, and above all of SCIP's, which would branch on a route.
_BRANCHING_PRIORITY = 900_000
_NODE_ROOM = 60_000
"""How many labels route enumeration at a node may take."""

_FIRST_PAUSE = 12.0
"""How many nodes are split between two dives."""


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
        self._closer = Closer(self._search, session.record, session.ceiling)
        self._groups = ArcGroups(columns.network)
        self._rounds = Rounds(columns, self._search)
        self._proven, self._unrated = -math.inf, False
        self._diver = Diver(columns.network, session.record, session.deadline)
        self._splits, self._pause = 0, _FIRST_PAUSE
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
        certificate, closer, node = self._rounds.certificate, self._closer, self.columns.node
        flows = self.columns.arc_flows()
        self._learn(certificate.bound)
        if self._levers.fixing:
            if self.session.record.best is not None and closer.can_fix(certificate):
                node.allowed = node.allowed & (closer.arc_bounds(certificate) < closer.ceiling)
                self._search.allow(node.allowed)
            if self._levers.dominance:
                bound = closer.enumerate_plans(certificate, _NODE_ROOM)
                if bound < closer.cutoff:
                    self._dive(flows)
                self.tighten_limit()
                if bound >= min(self.session.limit, closer.cutoff):
                    return SCIP_RESULT.CUTOFF
                objective = self.session.program.solver_objective(bound)
                self.scip.updateNodeLowerbound(self.scip.getCurrentNode(), objective)
        if (flows == np.round(flows)).all():
            raise SolverFailure
        node.family, rows = self._groups.split(flows)
        self.columns.split(rows)
        return SCIP_RESULT.BRANCHED

    def fail(self) -> int:
        self.session.deadline.check()
        raise SolverFailure

    def _dive(self, flows: np.ndarray) -> None:
        """Now and then, and ever more rarely while it brings no better plan."""
        self._splits += 1
        if self._splits >= self._pause:
            network, bound = self.columns.network, self._rounds.certificate.bound
            nothing = RouteSet.of(network, network.padded([]))
            improved = self._diver.dive(self.columns.node.allowed, flows, nothing, bound)
            self._splits, self._pause = 0, _FIRST_PAUSE if improved else 1.5 * self._pause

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
