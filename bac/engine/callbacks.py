"""Adapters from SCIP's callbacks to a session."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_RESULT

from bac.engine.bridge import Answer, Bridge
from bac.engine.cut_rows import SKELETON, CutRow, as_rows, violated_rows
from bac.engine.cutting import Cutting
from bac.engine.lp_watch import LpWatch, row_name
from bac.engine.restart import Handover, Restarts

# Below the linear handlers, so that only points that satisfy the model's rows are judged.
_LAST = -4_000_000
_FIRST = 1_000_000
_INTEGRAL = 1e-4


def include(bridge: Bridge, before: Handover | None, restarts: Restarts | None) -> Cutting:
    """Give SCIP the session's up-front rows, and the callbacks that run its plugins."""
    session, scip = bridge.session, bridge.scip
    upfront = {row_name(): cut for cut in session.upfront}
    bridge.variables.load(as_rows(session.upfront, len(session.program)), list(upfront))
    watch = LpWatch(bridge, upfront)
    cutting = Cutting(bridge, watch, before, restarts)
    handler = _Feasibility(bridge, cutting)
    scip.includeConshdlr(
        handler, "bac", "plans and lazy constraints",
        enfopriority=_LAST, chckpriority=_LAST, needscons=True,
    )  # fmt: skip
    scip.addPyCons(scip.createCons(handler, "bac", separate=False, propagate=False))
    scip.includeEventhdlr(_Bounds(bridge), "bac", "records the bound")
    scip.includeEventhdlr(watch, "ledger", "counts cuts")
    scip.includeSepa(cutting, "bac", "separators and deferred rows", _FIRST, freq=1)
    scip.setParam("separating/bac/expbackoff", 1)
    if session.of_kind("heuristic"):
        timing = SCIP_HEURTIMING.AFTERLPNODE
        scip.includeHeur(_Heuristics(bridge), "bac", "heuristics", "b", timingmask=timing)
    if session.of_kind("branching"):
        scip.includeBranchrule(_Branching(bridge), "bac", "branching rules", _FIRST, -1, 1.0)
    if restarts is not None:
        rule = _RootEnd(bridge, cutting)
        scip.includeBranchrule(rule, "bac.restart", "restarts the root", 2 * _FIRST, 0, 1.0)
    return cutting


class _Feasibility(pyscipopt.Conshdlr):
    """Judges every integer point. One routine serves checking and enforcing."""

    def __init__(self, bridge: Bridge, cutting: Cutting) -> None:
        self._bridge, self._session, self._cutting = bridge, bridge.session, cutting
        in_rows = self._session.deferred_rows.variables
        self._read = np.union1d(self._session.flow_variables(), in_rows)
        self._locked = np.union1d(self._session.visible_variables(), in_rows)
        self._enforced: set[bytes] = set()

    def constrans(self, constraint: Any) -> Answer:
        # Without a constraint of its own in the transformed problem, freeing it can segfault.
        copy = self.model.createCons(self, "t_bac", separate=False, propagate=False)
        return {"targetcons": copy}

    def conslock(self, constraint: Any, kind: int, positive: int, negative: int) -> None:
        # SCIP takes locks back only to free the model, where that would be a waste of time.
        if (times := positive + negative) > 0:
            original = constraint is None or constraint.isOriginal()
            self._bridge.variables.lock(self._locked, original, kind, times)

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> Answer:
        return self._bridge.answer(lambda: self._check(solution), SCIP_RESULT.INFEASIBLE)

    def consenfolp(self, constraints: Any, useful: int, already_infeasible: bool) -> Answer:
        answer = self._bridge.answer(self._bring_back_rows, SCIP_RESULT.CUTOFF)
        if answer["result"] != SCIP_RESULT.DIDNOTFIND:
            return answer
        return self._enforce(self._bridge.variables.lp_values, already_infeasible)

    def consenfops(
        self, constraints: Any, useful: int, already_infeasible: bool, too_cheap: bool
    ) -> Answer:
        if too_cheap:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        variables = self._bridge.variables
        return self._enforce(
            lambda: variables.solution_values(None, self._read), already_infeasible
        )

    def _bring_back_rows(self) -> int:
        """SCIP does not know the deferred rows, so those that the point violates come first."""
        variables, deferred = self._bridge.variables, self._session.deferred_rows
        if len(deferred) and (rows := violated_rows(deferred, variables.lp_values())):
            return self._cutting.add(rows, forced=True)
        return SCIP_RESULT.DIDNOTFIND

    def _check(self, solution: Any) -> int:
        deferred = self._session.deferred_rows
        values = self._bridge.variables.solution_values(solution, self._read)
        if violated_rows(deferred, values):
            return SCIP_RESULT.INFEASIBLE
        binaries = values[self._session.program.binary]
        if (np.abs(binaries - np.round(binaries)) > _INTEGRAL).any():
            return SCIP_RESULT.INFEASIBLE
        found = self._session.judge(values, self.model.getSolObjVal(solution))
        return SCIP_RESULT.FEASIBLE if found is None else SCIP_RESULT.INFEASIBLE

    def _enforce(self, read: Callable[[], np.ndarray], already_infeasible: bool) -> Answer:
        def enforce() -> int:
            if already_infeasible:
                return SCIP_RESULT.INFEASIBLE
            values = read()
            found = self._session.judge(
                values, self.model.getSolObjVal(None), self.model.getDepth()
            )
            if found is None:
                return SCIP_RESULT.FEASIBLE
            cuts, node = self._with_progress(found, values), self.model.getCurrentNode()
            self._bridge.variables.enforce(as_rows(cuts, len(values)))
            for cut in (cut for cut in cuts if cut.family != SKELETON):
                place = node.getNumber(), node.getDepth(), self.model.getNSepaRounds()
                self._session.ledger.enter(cut, *place)
            return SCIP_RESULT.CONSADDED

        return self._bridge.answer(enforce, SCIP_RESULT.CUTOFF)

    def _with_progress(self, found: list[CutRow], values: np.ndarray) -> list[CutRow]:
        """A point that comes back violates its cuts by less than SCIP's tolerance: exclude it."""
        point = np.flatnonzero(self._session.program.binary & (values > 0.5)).tobytes()
        if point in self._enforced:
            return self._session.exclude(values)
        self._enforced.add(point)
        return found


class _Bounds(pyscipopt.Eventhdlr):
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge

    def eventinit(self) -> None:
        # Not DUALBOUNDIMPROVED: that also fires while a tree is torn down, at a restart or at the
        # end, when SCIP's bound counts the open nodes as solved.
        self.model.catchEvent(SCIP_EVENTTYPE.NODEFOCUSED | SCIP_EVENTTYPE.LPSOLVED, self)

    def eventexec(self, _: Any) -> None:
        self._bridge.answer(self._record, SCIP_RESULT.DIDNOTRUN)

    def _record(self) -> int:
        self._bridge.prove_bound()
        return SCIP_RESULT.SUCCESS


class _Heuristics(pyscipopt.Heur):
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge

    def heurexec(self, timing: Any, node_infeasible: bool) -> Answer:
        solved = self.model.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
        depth = self.model.getDepth()
        if node_infeasible or not solved or not self._bridge.session.of_kind("heuristic", depth):
            return {"result": SCIP_RESULT.DIDNOTRUN}
        return self._bridge.answer(self._search, SCIP_RESULT.DIDNOTRUN)

    def _search(self) -> int:
        bridge = self._bridge
        if bridge.session.run_heuristics(bridge.variables.lp_values(), self.model.getDepth()):
            bridge.tighten_limit()
        return SCIP_RESULT.DIDNOTFIND


class _Branching(pyscipopt.Branchrule):
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge

    def branchexeclp(self, _: bool) -> Answer:
        return self._bridge.answer(self._branch, SCIP_RESULT.DIDNOTRUN)

    def branchexecps(self, _: bool) -> Answer:
        return {"result": SCIP_RESULT.DIDNOTRUN}

    branchexecext = branchexecps

    def _branch(self) -> int:
        variables = self._bridge.variables
        rows = self._bridge.session.branches(variables.lp_values(), self.model.getDepth())
        if rows is None:
            return SCIP_RESULT.DIDNOTRUN
        variables.branch(rows)
        return SCIP_RESULT.BRANCHED


class _RootEnd(_Branching):
    """SCIP asks for a branching once the root's rounds have ended, whoever ended them."""

    def __init__(self, bridge: Bridge, cutting: Cutting) -> None:
        super().__init__(bridge)
        self._cutting = cutting

    def _branch(self) -> int:
        self._bridge.prove_root_lp()
        self._cutting.restart(cache(self._bridge.variables.local_bounds), at_end=True)
        return SCIP_RESULT.DIDNOTRUN
