"""A round at a node of SCIP's tree: fixings, a restart if one is due, cuts and deferred rows."""

import math
import re
from collections.abc import Callable
from functools import cache

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT

from bac.engine.bridge import Answer, Bridge
from bac.engine.cut_rows import SKELETON, CutRow, violated_rows
from bac.engine.duals import DualSolution, VariableBounds
from bac.engine.lp_watch import LpWatch, row_name
from bac.engine.restart import Handover, Restarts
from bac.engine.separation import TAILING_OFF, Separation
from bac.problem.tolerance import FEASIBILITY


class Cutting(pyscipopt.Sepa):
    """Runs before SCIP's own separators, in every round at every node.

    Attributes:
        reason: why the root's last round got no cut from the separators.
        handover: set once the solve has been interrupted for a restart.
    """

    def __init__(
        self, bridge: Bridge, watch: LpWatch, before: Handover | None, restarts: Restarts | None
    ) -> None:
        self._session = session = bridge.session
        self._bridge, self._watch, self._restarts = bridge, watch, restarts
        self._restarted = before is not None and before.at_end
        self._carried = [] if before is None else list(before.cuts_for(session))
        self._separation = Separation(session, apart=session.fixers)
        # The bound of a root-only run is that of the cuts alone.
        fixers = [] if session.context.root_only else session.fixers
        self._fixers = sorted(fixers, key=lambda active: (-active.priority, active.plugin.name))
        self._always = bool(session.deferred or session.of_kind("scip") or fixers)
        self._objectives: list[float] = []
        self.reason: str | None = None
        self.handover: Handover | None = None
        # These never run. They give each family a row in SCIP's own statistics.
        self._origins = {r.plugin.name: pyscipopt.Sepa() for r in session.of_kind("separator")}
        for number, (name, origin) in enumerate(self._origins.items()):
            label = name if re.fullmatch(r"\w+", name, re.ASCII) else str(number)
            bridge.scip.includeSepa(origin, f"bac.{label}", "a family of bac's", freq=-1)
        self._origins[SKELETON] = self

    def sepaexeclp(self) -> Answer:
        depth = self.model.getDepth()
        idle = depth and not (self._always or self._separation.has_work(depth))
        if idle or self.handover is not None:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        return self._bridge.answer(self._separate, SCIP_RESULT.DIDNOTRUN)

    def _separate(self) -> int:
        bridge, separation, variables = self._bridge, self._separation, self._bridge.variables
        depth, round = self.model.getDepth(), self.model.getNSepaRounds()
        if depth == 0 and not bridge.left_root:
            bridge.prove_root_lp()
        self._watch.before_round()
        if self._carried:
            carried, self._carried = self._carried, []
            return self.add(carried, forced=True)
        tails_off, values, cuts = self._tails_off(depth, round), variables.lp_values(), []
        bounds, read_duals = cache(variables.local_bounds), cache(self._duals)
        if fixings := self._fixings(values, depth, round, bounds, read_duals):
            if (result := self._fix(fixings, values)) is not None:
                return result
            bounds.cache_clear()
        if depth == 0 and self.restart(bounds, at_end=False):
            return SCIP_RESULT.DIDNOTRUN
        if separation.has_work(depth) and not tails_off:
            cuts = separation.round(values, depth, round, bounds, read_duals)
        if depth == 0:
            self.reason = None if cuts else TAILING_OFF if tails_off else separation.why_none
        if cuts:
            return self.add(cuts, forced=not separation.by_scip)
        # A node that tails off keeps its small LP.
        if not tails_off and (rows := violated_rows(self._session.deferred_rows, values)):
            return self.add(rows, forced=True)
        return SCIP_RESULT.DIDNOTFIND

    def add(self, cuts: list[CutRow], forced: bool) -> int:
        named = {row_name(): cut for cut in cuts}
        outcomes = self._bridge.variables.add_cuts(self._origins, named, forced)
        for (name, cut), (as_bound, infeasible) in zip(named.items(), outcomes, strict=True):
            if cut.family != SKELETON:
                self._watch.offer(name, cut, as_bound or infeasible)
            if infeasible:
                return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED

    def restart(self, bounds: VariableBounds, at_end: bool) -> bool:
        """Stop the solve at the root, if a restart is due."""
        if self.handover is None and self._restarts and self._restarts(bounds()[1], at_end):
            cuts = [cut for cut, _ in self._watch.duals()]
            bound = self._bridge.root_bound
            self.handover = Handover(self._session, bounds()[1], cuts, bound, at_end)
            self.model.interruptSolve()
        return self.handover is not None

    def _fixings(
        self,
        values: np.ndarray,
        depth: int,
        round: int,
        bounds: VariableBounds,
        read_duals: Callable[[], DualSolution],
    ) -> list[tuple[CutRow, np.ndarray]]:
        """The cuts that fix something new, each with its variables that are still free.

        All are found before any is applied, since that ends SCIP's dual solution.
        """
        session, found = self._session, []
        for active in (r for r in self._fixers if r.runs_at(depth) and round < r.max_rounds):
            session.deadline.check()
            entries, duals = session.entries(values), session.duals(values, bounds, read_duals)
            point = session.point(active, entries, bounds, depth=depth, round=round, duals=duals)
            for cut in session.cut_rows(active, point, values)[: active.max_cuts]:
                if not (cut.local and cut.upper == 0 and (cut.coefficients > 0).all()):
                    raise active.fault("fixes flows, so it must yield `(flows <= 0).local()`")
                if len(free := cut.variables[bounds()[1][cut.variables] > 0]):
                    active.statistics.found += 1
                    found.append((cut, free))
        if found:
            read_duals()
        return found

    def _fix(self, fixings: list[tuple[CutRow, np.ndarray]], values: np.ndarray) -> int | None:
        """The round's result if the fixings end it, as they do by cutting the point off."""
        for cut, variables in fixings:
            self._watch.fixed(cut)
            if self._bridge.variables.fix_at_zero(variables):
                return SCIP_RESULT.CUTOFF
        moved = any(values[variables].max() > FEASIBILITY for _, variables in fixings)
        return SCIP_RESULT.REDUCEDDOM if moved else None

    def _duals(self) -> DualSolution:
        scale = self._bridge.objective_scale()
        cuts = [(cut, scale * dual) for cut, dual in self._watch.duals()]
        return DualSolution(scale * self._bridge.variables.reduced_costs(), cuts)

    def _tails_off(self, depth: int, round: int) -> bool:
        """SCIP's own test takes a change in the fractional variables for progress."""
        now, cutoff = self.model.getLPObjVal(), self.model.getCutoffbound()
        self._objectives = [*self._objectives[-round:], now] if round else [now]
        cutoff = math.inf if self.model.isInfinity(cutoff) else cutoff
        tailing = self._session.context.tailing_off
        return tailing is not None and tailing.ends(
            self._objectives, cutoff, depth, self._restarted
        )
