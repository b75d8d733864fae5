"""SCIP's callbacks for a route model: pricing, branching, and entering a node."""

import math
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT

from bac.engine.callbacks import Answer, Bridge
from bac.engine.pricing_branching import ArcGroups
from bac.engine.pricing_columns import RouteColumns
from bac.engine.route_closing import Certificate, Closer
from bac.engine.route_relaxation import BLUR, COLUMNS_A_ROUND
from bac.engine.session import Session
from bac.errors import BacError
from bac.network.route_search import Duals, RouteSearch

# Below the branching rules of plugins, and above all of SCIP's, which would branch on a route.
_BRANCHING_PRIORITY = 900_000
_NODE_ROOM = 60_000
"""How many labels the sweep of a node may take."""


class PricingBridge(Bridge):
    """A `Bridge` that also generates the columns.

    While a node is being priced its LP value bounds nothing, so SCIP's bound is read only between
    nodes and after a finished solve.
    """

    def __init__(self, session: Session, columns: RouteColumns) -> None:
        super().__init__(session, columns)
        self.columns, self._levers = columns, session.context.selection.levers
        self._search = RouteSearch(columns.network, session.deadline)
        self._search.set_subsets(columns.subsets)
        self._closer = Closer(self._search, session.record)
        self._groups = ArcGroups(columns.network)
        self._certificate: Certificate | None = None
        self._proven = -math.inf
        scip = self.scip
        scip.includePricer(_Pricer(self), "routes", "labelling", delay=True)
        scip.includeBranchrule(_Branching(self), "arcs", "arc sets", _BRANCHING_PRIORITY, -1, 1.0)
        scip.includeEventhdlr(_Focus(self), "focus", "enters a node")

    def dual_bound(self) -> float:
        if self.scip.getStage() == pyscipopt.SCIP_STAGE.SOLVED:
            self.session.deadline.check()
            return super().dual_bound()
        return self._proven

    def enter(self, node: Any) -> int:
        self.session.deadline.check()
        self._certificate = None
        self._prove(super().dual_bound())
        self.columns.focus(node)
        self._search.allow(self.columns.node.allowed)
        return SCIP_RESULT.SUCCESS

    def price(self) -> int:
        """Add routes of negative reduced cost. If it adds none, there are none."""
        objective, duals = self.columns.duals(farkas=False)
        noise = self.session.context.instance.tolerance.cost
        for blur in (BLUR, 0.0):
            least = self._search.least(self._search.through(duals, -noise, blur), -noise)
            if blur == 0:
                self._certificate = Certificate(objective + least, duals)
                if self.scip.getDepth() == 0:
                    self._prove(objective + least)
            if self.columns.add_routes(self._search.routes(COLUMNS_A_ROUND)):
                return SCIP_RESULT.SUCCESS
        self._require(least > -1000 * noise * self.session.context.instance.fleet_size)
        if self.scip.getDepth() == 0:
            self.session.record.root_bound = min(self._proven, self.session.record.objective)
        return SCIP_RESULT.SUCCESS

    def restore_feasibility(self) -> int:
        """Add routes that break the proof of infeasibility. If it adds none, the proof stands."""
        margin, ray = self.columns.duals(farkas=True)
        self._require(margin > 0)
        network = self.columns.network
        arcs, subsets = ray.arcs / margin, ray.subsets / margin
        limit = -1e-3 / network.instance.fleet_size
        # A little of the true cost breaks the many ties in favour of useful routes.
        for share, blur in ((0.01 / network.request_cost, BLUR), (0.0, BLUR), (0.0, 0.0)):
            through = self._search.through(Duals(arcs + share * network.cost, subsets), limit, blur)
            if self.columns.add_routes(self._search.routes(COLUMNS_A_ROUND)):
                return SCIP_RESULT.SUCCESS
        self._require(self._search.least(through, limit) > -1)
        return SCIP_RESULT.SUCCESS

    def branch(self) -> int:
        """Try to settle the node from its reduced costs, and else split it."""
        certificate, closer, node = self._certificate, self._closer, self.columns.node
        flows = self.columns.arc_flows()
        if certificate is not None and self._levers.fixing:
            if self.session.record.best is not None:
                node.allowed = node.allowed & (closer.arc_bounds(certificate) < closer.ceiling)
                self._search.allow(node.allowed)
            if self._levers.dominance:
                bound = closer.sweep(certificate, _NODE_ROOM)
                self.tighten_limit()
                if bound >= min(self.session.limit, closer.cutoff):
                    return SCIP_RESULT.CUTOFF
                objective = self.session.program.solver_objective(bound)
                self.scip.updateNodeLowerbound(self.scip.getCurrentNode(), objective)
        self._require(np.abs(flows - np.round(flows)).max() > 0)
        self.columns.split(self._groups.split(flows))
        return SCIP_RESULT.BRANCHED

    def fail(self) -> int:
        self._require(False)
        return SCIP_RESULT.DIDNOTRUN

    def _prove(self, bound: float) -> None:
        self._proven = max(self._proven, bound)
        self.session.prove(self._proven)

    def _require(self, sound: bool) -> None:
        if not sound:
            self.session.deadline.check()
            raise BacError("the LP solver failed on the route model; try --formulation iebf")


class _Pricer(pyscipopt.Pricer):
    def __init__(self, bridge: PricingBridge) -> None:
        self._bridge = bridge

    def pricerinit(self) -> None:
        self._bridge.columns.start_solving()

    def pricerexitsol(self) -> None:
        self._bridge.columns.release()

    def pricerredcost(self) -> Answer:
        return self._bridge.answer(self._bridge.price, SCIP_RESULT.DIDNOTRUN)

    def pricerfarkas(self) -> Answer:
        return self._bridge.answer(self._bridge.restore_feasibility, SCIP_RESULT.DIDNOTRUN)


class _Branching(pyscipopt.Branchrule):
    def __init__(self, bridge: PricingBridge) -> None:
        self._bridge = bridge

    def branchexeclp(self, _: bool) -> Answer:
        return self._bridge.answer(self._bridge.branch, SCIP_RESULT.CUTOFF)

    def branchexecps(self, _: bool) -> Answer:
        """SCIP asks this only when it has given up on a node's LP."""
        return self._bridge.answer(self._bridge.fail, SCIP_RESULT.CUTOFF)

    branchexecext = branchexecps


class _Focus(pyscipopt.Eventhdlr):
    def __init__(self, bridge: PricingBridge) -> None:
        self._bridge = bridge

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.NODEFOCUSED, self)

    def eventexec(self, event: Any) -> None:
        self._bridge.answer(lambda: self._bridge.enter(event.getNode()), SCIP_RESULT.DIDNOTRUN)
