"""Adapters from SCIP's callbacks to a session."""

import re
from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_RESULT

from bac.engine.cut_rows import CutRow, as_rows
from bac.engine.lp_watch import LpWatch, row_name
from bac.engine.separation import Separation
from bac.engine.session import SKELETON, Session
from bac.engine.variables import Variables

# Below the linear handlers, so that only points that satisfy the model's rows are judged.
_LAST = -4_000_000
_FIRST = 1_000_000
_INTEGRAL = 1e-4
# Cutting at a node ends once so many rounds have closed less than this share of its gap. The
# root's cuts serve the whole tree, and its bound fixes variables, so it goes on for longer.
_TAIL_AT_ROOT, _TAIL_IN_TREE = (10, 0.05), (2, 0.2)
# After a restart most variables are fixed already, and a narrow gap, as a share of the bound, is
# closed sooner by a few nodes than by more rounds.
_TAIL_AFTER_RESTART, _NARROW_GAP = (4, 0.15), 0.012
# Without a plan, the gap is taken to be this share of the bound.
_UNKNOWN_GAP = 0.02

Answer = dict[str, Any]


class Bridge:
    """Connects a session to SCIP, and keeps the first exception from any callback.

    SCIP swallows exceptions, and takes a missing answer for "feasible". So after one the solve is
    interrupted, every callback gives its safest answer, and no later bound is believed.
    """

    def __init__(self, session: Session, variables: Variables, root_only: bool = False) -> None:
        """Adds the session's up-front rows to those of `variables`."""
        self.session, self.variables, self.scip = session, variables, variables.scip
        self.error: BaseException | None = None
        self.root_bound = -np.inf
        self.left_root = self.restarted = False
        upfront = {row_name(): cut for cut in session.upfront}
        variables.load(as_rows(session.upfront, len(session.program)), list(upfront))
        self.watch = LpWatch(self, upfront)
        scip = self.scip
        handler = _Feasibility(self)
        scip.includeConshdlr(
            handler, "bac", "plans and lazy constraints",
            enfopriority=_LAST, chckpriority=_LAST, needscons=True,
        )  # fmt: skip
        scip.addPyCons(scip.createCons(handler, "bac", separate=False, propagate=False))
        scip.includeEventhdlr(_Bounds(self), "bac", "records the bound")
        scip.includeEventhdlr(self.watch, "ledger", "counts cuts")
        if session.of_kind("separator") or session.of_kind("scip"):
            tails = session.context.selection.levers.settings and not root_only
            scip.includeSepa(_Separators(self, tails), "bac", "separators", _FIRST, freq=1)
            scip.setParam("separating/bac/expbackoff", 1)
        if session.of_kind("heuristic"):
            timing = SCIP_HEURTIMING.AFTERLPNODE
            scip.includeHeur(_Heuristics(self), "bac", "heuristics", "b", timingmask=timing)
        if session.of_kind("branching"):
            scip.includeBranchrule(_Branching(self), "bac", "branching rules", _FIRST, -1, 1.0)

    def answer(self, action: Callable[[], int], after_failure: int) -> Answer:
        """Run a callback's body, and count the time that is not spent in plugins."""
        if self.error is None:
            record = self.session.record
            started = record.engine_seconds
            try:
                return {"result": action()}
            except BaseException as error:
                self.error = error
            finally:
                record.callback_seconds += record.engine_seconds - started
        self.scip.interruptSolve()
        return {"result": after_failure}

    def dual_bound(self) -> float:
        """SCIP's bound, in the instance's units."""
        return self.in_model_units(self.scip.getDualbound())

    def prove_root_lp(self) -> None:
        """Record the root's LP between two rounds of cuts, which SCIP's bound does not follow."""
        # `getLPObjVal` would be in the units to which SCIP has rescaled the objective.
        self.raise_root_bound(self.in_model_units(self.scip.getSolObjVal(None)))
        self.session.prove(self.root_bound)

    def raise_root_bound(self, bound: float) -> None:
        self.root_bound = max(self.root_bound, bound)

    def in_model_units(self, objective: float) -> float:
        if self.scip.isInfinity(abs(objective)):
            return float(np.copysign(np.inf, objective))
        return self.session.program.model_objective(objective)

    def tighten_limit(self) -> None:
        limit = self.session.program.solver_objective(self.session.limit)
        if limit < self.scip.getObjlimit():
            self.scip.setObjlimit(limit)


class _Feasibility(pyscipopt.Conshdlr):
    """Judges every integer point. One routine serves checking and enforcing."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge, self._session = bridge, bridge.session
        self._read = self._session.variables_in("lazy")
        # A cut may remove solutions that throw charge away, so presolving must not prefer those.
        self._locked = self._session.variables_in("lazy", "separator", "branching")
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
                self._session.context.ledger.enter(cut, *place)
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
        bridge = self._bridge
        # Later on SCIP overwrites its root bound with what the tree has shown.
        bound = bridge.dual_bound()
        if not bridge.left_root:
            bridge.left_root = self.model.getNNodes() > 1
            at_root = bridge.in_model_units(self.model.getDualboundRoot())
            bridge.raise_root_bound(at_root if bridge.left_root else bound)
        bridge.session.prove(bound)
        return SCIP_RESULT.SUCCESS


class _Separators(pyscipopt.Sepa):
    """Runs before SCIP's own separators, in every round at every node."""

    def __init__(self, bridge: Bridge, tails: bool) -> None:
        self._bridge, self._tails = bridge, tails
        self._separation = Separation(bridge.session)
        self._beside_scip = bool(bridge.session.of_kind("scip"))
        self._objectives: list[float] = []
        # These never run. They give each family a row in SCIP's own statistics.
        self._origins = {
            r.plugin.name: pyscipopt.Sepa() for r in bridge.session.of_kind("separator")
        }
        for number, (name, origin) in enumerate(self._origins.items()):
            label = name if re.fullmatch(r"\w+", name, re.ASCII) else str(number)
            bridge.scip.includeSepa(origin, f"bac.{label}", "a family of bac's", freq=-1)

    def sepaexeclp(self) -> Answer:
        if not (self._beside_scip or self._separation.has_work(self.model.getDepth())):
            return {"result": SCIP_RESULT.DIDNOTRUN}
        return self._bridge.answer(self._separate, SCIP_RESULT.DIDNOTRUN)

    def _separate(self) -> int:
        bridge, separation = self._bridge, self._separation
        depth, round = self.model.getDepth(), self.model.getNSepaRounds()
        if depth == 0 and not bridge.left_root:
            bridge.prove_root_lp()
        bridge.watch.before_round()
        if not separation.has_work(depth):
            return SCIP_RESULT.DIDNOTRUN
        if self._tails_off(round):
            if depth == 0:
                bridge.session.record.cutting_stopped = "tailing off"
            return SCIP_RESULT.DIDNOTRUN
        variables = bridge.variables
        chosen = separation.round(variables.lp_values(), depth, round, variables.local_bounds)
        for family, cuts in groupby(chosen, key=lambda cut: cut.family):
            named = {row_name(): cut for cut in cuts}
            outcomes = variables.add_cuts(self._origins[family], named, not separation.by_scip)
            for (name, cut), (as_bound, infeasible) in zip(named.items(), outcomes, strict=True):
                bridge.watch.offer(name, cut, as_bound or infeasible)
                if infeasible:
                    return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED if chosen else SCIP_RESULT.DIDNOTFIND

    def _tails_off(self, round: int) -> bool:
        """SCIP's own test takes a change in the fractional variables for progress."""
        now, cutoff = self.model.getLPObjVal(), self.model.getCutoffbound()
        self._objectives = [*self._objectives[-round:], now] if round else [now]
        gap = _UNKNOWN_GAP * abs(now) if self.model.isInfinity(cutoff) else cutoff - now
        tails = [_TAIL_IN_TREE if self.model.getDepth() else _TAIL_AT_ROOT]
        if self._bridge.restarted and not self.model.getDepth() and gap < _NARROW_GAP * abs(now):
            tails.append(_TAIL_AFTER_RESTART)
        return self._tails and any(
            len(self._objectives) > rounds and now - self._objectives[-1 - rounds] < share * gap
            for rounds, share in tails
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
        bridge.session.run_heuristics(bridge.variables.lp_values(), self.model.getDepth())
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
