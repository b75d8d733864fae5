"""Adapters from SCIP's callbacks to a session."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_RESULT

from bac.engine.bridge import Answer, Bridge
from bac.engine.cut_rows import SKELETON, CutRow, as_rows, violated_rows
from bac.engine.lp_watch import LpWatch, row_name
from bac.engine.separation import TAILING_OFF, Separation

# Below the linear handlers, so that only points that satisfy the model's rows are judged.
_LAST = -4_000_000
_FIRST = 1_000_000
_INTEGRAL = 1e-4


def include(bridge: Bridge, restarted: bool) -> "Cutting":
    """Give SCIP the session's up-front rows, and the callbacks that run its plugins."""
    session, scip = bridge.session, bridge.scip
    upfront = {row_name(): cut for cut in session.upfront}
    bridge.variables.load(as_rows(session.upfront, len(session.program)), list(upfront))
    handler, watch = _Feasibility(bridge), LpWatch(bridge, upfront)
    scip.includeConshdlr(
        handler, "bac", "plans and lazy constraints",
        enfopriority=_LAST, chckpriority=_LAST, needscons=True,
    )  # fmt: skip
    scip.addPyCons(scip.createCons(handler, "bac", separate=False, propagate=False))
    scip.includeEventhdlr(_Bounds(bridge), "bac", "records the bound")
    scip.includeEventhdlr(watch, "ledger", "counts cuts")
    cutting = Cutting(bridge, watch, restarted)
    scip.includeSepa(cutting, "bac", "separators and deferred rows", _FIRST, freq=1)
    scip.setParam("separating/bac/expbackoff", 1)
    if session.of_kind("heuristic"):
        timing = SCIP_HEURTIMING.AFTERLPNODE
        scip.includeHeur(_Heuristics(bridge), "bac", "heuristics", "b", timingmask=timing)
    if session.of_kind("branching"):
        scip.includeBranchrule(_Branching(bridge), "bac", "branching rules", _FIRST, -1, 1.0)
    return cutting


class _Feasibility(pyscipopt.Conshdlr):
    """Judges every integer point. One routine serves checking and enforcing."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge, self._session = bridge, bridge.session
        self._read, self._locked = self._session.flow_variables(), self._session.visible_variables()
        self._enforced: set[bytes] = set()

    def constrans(self, constraint: Any) -> Answer:
        # Without a constraint of its own in the transformed problem, freeing it can segfault.
        copy = self.model.createCons(self, "t_bac", separate=False, propagate=False)
        return {"targetcons": copy}

    def conslock(self, constraint: Any, kind: int, positive: int, negative: int) -> None:
        original = constraint is None or constraint.isOriginal()
        self._bridge.variables.lock(self._locked, original, kind, positive + negative)

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> Answer:
        return self._bridge.answer(lambda: self._check(solution), SCIP_RESULT.INFEASIBLE)

    def consenfolp(self, constraints: Any, useful: int, already_infeasible: bool) -> Answer:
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

    def _check(self, solution: Any) -> int:
        values = self._bridge.variables.solution_values(solution, self._read)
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


class Cutting(pyscipopt.Sepa):
    """Runs before SCIP's own separators, in every round at every node.

    Attributes:
        reason: why the root's last round got no cut from the separators.
    """

    def __init__(self, bridge: Bridge, watch: LpWatch, restarted: bool) -> None:
        session = bridge.session
        self._bridge, self._watch, self._restarted = bridge, watch, restarted
        self._separation, self._tailing = Separation(session), session.context.tailing_off
        self._deferred = session.program.rows.take(session.deferred)
        self._always = bool(len(self._deferred) or session.of_kind("scip"))
        self._objectives: list[float] = []
        self.reason: str | None = None
        # These never run. They give each family a row in SCIP's own statistics.
        self._origins = {r.plugin.name: pyscipopt.Sepa() for r in session.of_kind("separator")}
        for number, (name, origin) in enumerate(self._origins.items()):
            label = name if re.fullmatch(r"\w+", name, re.ASCII) else str(number)
            bridge.scip.includeSepa(origin, f"bac.{label}", "a family of bac's", freq=-1)
        self._origins[SKELETON] = self

    def sepaexeclp(self) -> Answer:
        depth = self.model.getDepth()
        if depth and not (self._always or self._separation.has_work(depth)):
            return {"result": SCIP_RESULT.DIDNOTRUN}
        return self._bridge.answer(self._separate, SCIP_RESULT.DIDNOTRUN)

    def _separate(self) -> int:
        bridge, separation, variables = self._bridge, self._separation, self._bridge.variables
        depth, round = self.model.getDepth(), self.model.getNSepaRounds()
        if depth == 0 and not bridge.left_root:
            bridge.prove_root_lp()
        self._watch.before_round()
        tails_off, values, cuts = self._tails_off(depth, round), variables.lp_values(), []
        if separation.has_work(depth) and not tails_off:
            cuts = separation.round(values, depth, round, variables.local_bounds)
        if depth == 0:
            self.reason = None if cuts else TAILING_OFF if tails_off else separation.why_none
        if cuts:
            return self._add(cuts, forced=not separation.by_scip)
        # A root that tails off keeps its small LP for the whole tree.
        if (depth or not tails_off) and (rows := violated_rows(self._deferred, values)):
            return self._add(rows, forced=True)
        return SCIP_RESULT.DIDNOTFIND

    def _add(self, cuts: list[CutRow], forced: bool) -> int:
        named = {row_name(): cut for cut in cuts}
        outcomes = self._bridge.variables.add_cuts(self._origins, named, forced)
        for (name, cut), (as_bound, infeasible) in zip(named.items(), outcomes, strict=True):
            if cut.family != SKELETON:
                self._watch.offer(name, cut, as_bound or infeasible)
            if infeasible:
                return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED

    def _tails_off(self, depth: int, round: int) -> bool:
        """SCIP's own test takes a change in the fractional variables for progress."""
        now, cutoff = self.model.getLPObjVal(), self.model.getCutoffbound()
        self._objectives = [*self._objectives[-round:], now] if round else [now]
        cutoff = math.inf if self.model.isInfinity(cutoff) else cutoff
        return self._tailing is not None and self._tailing.ends(
            self._objectives, cutoff, depth, self._restarted
        )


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
