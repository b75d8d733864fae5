"""One round of cuts: the pool, the separators that are due, and the selection."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from bac.engine.cut_rows import MIN_VIOLATION, CutRow, as_rows
from bac.engine.duals import DualSolution, VariableBounds
from bac.engine.plugin_instance import PluginInstance
from bac.engine.pool import CutPool
from bac.engine.session import Session
from bac.plugins.candidates import Candidates, CutCandidate
from bac.plugins.point import Point

NO_CUT, NO_SEPARATOR = "no violated cut", "no separator"
SOLVED_AT_ROOT, TAILING_OFF = "solved at the root", "tailing off"


class Separation:
    """Chooses the cuts of each round on one model.

    The choice and its order follow from the cuts alone: not from the order in which the families
    were listed, nor from a family that finds nothing.

    Attributes:
        by_scip: whether the chosen cuts are only offered to SCIP's own selection.
        why_none: why the last round chose no cut.
    """

    def __init__(self, session: Session, apart: Collection[PluginInstance] = ()) -> None:
        """The caller itself runs the separators `apart`."""
        self._session, self._settings = session, session.context.pool
        self._pool = CutPool(len(session.program), self._settings)
        self._separators = sorted(
            (active for active in session.of_kind("separator") if active not in apart),
            key=lambda active: (active.delayed, -active.priority, active.plugin.name),
        )
        self._selectors = session.of_kind("selector")
        self.by_scip = any(active.controls.get("by_scip") for active in self._selectors)
        self.why_none = NO_CUT

    def has_work(self, depth: int) -> bool:
        return self._searches_pool(depth) or any(r.runs_at(depth) for r in self._separators)

    def round(
        self,
        values: np.ndarray,
        depth: int,
        round: int,
        bounds: VariableBounds | None = None,
        read_duals: Callable[[], DualSolution] | None = None,
    ) -> list[CutRow]:
        """The distinct violated cuts that are to enter, the deepest first."""
        session = self._session
        if not session.context.observer.at_point(values, depth, round):
            return []
        entries = session.entries(values)
        duals = session.duals(values, bounds, read_duals)
        at = partial(
            session.point, entries=entries, bounds=bounds, depth=depth, round=round, duals=duals
        )
        returning = defaultdict(list)
        for cut in self._pool.violated(values) if self._searches_pool(depth) else ():
            returning[cut.family].append(cut)
        candidates: dict[object, CutRow] = {}
        for active in (active for active in self._separators if round < active.max_rounds):
            if active.delayed and candidates:
                break
            new = self._separate(active, at(active), values) if active.runs_at(depth) else []
            # The pool's copy of a cut comes last, so that it is the one that is kept.
            cuts = _deep_enough([*new, *returning[active.plugin.name]], active)
            distinct = {cut.key: cut for cut in cuts}
            active.statistics.found += sum(
                not cut.age and key not in candidates for key, cut in distinct.items()
            )
            ranked = sorted(distinct.items(), key=_deepest_first)[: active.max_cuts]
            ranked = [(key, cut) for key, cut in ranked if key not in candidates]
            candidates.update(ranked)
            session.guard.keep(active, (cut for _, cut in ranked))
        chosen = [cut for _, cut in sorted(candidates.items(), key=_deepest_first)]
        self._pool.add(cut for cut in chosen if not (depth and cut.local))
        for active in self._selectors:
            if chosen:
                chosen = self._select(active, chosen, at(active), entries)
        spent = ", ".join(r.plugin.name for r in self._separators if round >= r.max_rounds)
        idle = "none was selected" if candidates else spent and f"max_rounds of {spent}"
        self.why_none = idle or NO_CUT
        return chosen

    def _searches_pool(self, depth: int) -> bool:
        return bool(self._pool) and self._settings.searched_at(depth)

    def _separate(self, active: PluginInstance, point: Point, values: np.ndarray) -> list[CutRow]:
        self._session.deadline.check()
        return self._session.cut_rows(active, point, values)

    def _select(
        self, active: PluginInstance, cuts: list[CutRow], point: Point, entries: np.ndarray
    ) -> list[CutRow]:
        program = self._session.program
        offered = Candidates(point, _unit_rows(cuts, len(program)), program.cost)
        offered += (
            CutCandidate(
                cut.family, cut.efficacy, len(cut.variables) / max(1, len(program)), cut.age,
                offered, number, partial(cut.as_cut, entries),
            )
            for number, cut in enumerate(cuts)
        )  # fmt: skip
        if (numbers := offered.numbers_of(active.call(point, offered))) is None:
            raise active.fault("yielded something that is not one of this round's candidates")
        active.statistics.found += len(cuts)
        active.statistics.applied += len(numbers)
        return [cuts[number] for number in sorted(set(numbers))]


def _deepest_first(item: tuple[Any, CutRow]) -> tuple[float, Any]:
    return -item[1].efficacy, item[0]


def _deep_enough(cuts: Iterable[CutRow], active: PluginInstance) -> list[CutRow]:
    return [
        cut
        for cut in cuts
        if cut.efficacy >= active.min_efficacy
        and cut.violation > MIN_VIOLATION * np.abs(cut.coefficients).max(initial=1.0)
    ]


def _unit_rows(cuts: list[CutRow], width: int) -> Callable[[], sparse.csr_array]:
    scale = sparse.diags_array([1 / cut.norm for cut in cuts])
    return lambda: scale @ as_rows(cuts, width).matrix
