"""One round of cuts: the pool, the separators that are due, and the selection."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy import sparse

from bac.engine.cut_rows import CutRow, as_rows
from bac.engine.pool import CutPool
from bac.engine.running import Running
from bac.engine.session import MIN_VIOLATION, Session, VariableBounds
from bac.plugins.candidates import Candidates, CutCandidate
from bac.plugins.point import Point

NO_CUT, NO_SEPARATOR = "no violated cut", "no separator"


class Separation:
    """Chooses the cuts of each round on one model.

    Attributes:
        by_scip: whether the chosen cuts are only offered to SCIP's own selection.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._settings = session, session.context.pool
        self._pool = CutPool(len(session.program), self._settings)
        by_priority = sorted(session.of_kind("separator"), key=lambda running: -running.priority)
        self._separators = {running.plugin.name: running for running in by_priority}
        self._selectors = session.of_kind("selector")
        self.by_scip = any(running.controls.get("by_scip") for running in self._selectors)

    def has_work(self, depth: int) -> bool:
        frequency = self._settings.frequency
        searches_pool = bool(self._pool) and frequency > 0 and depth % frequency == 0
        return searches_pool or any(r.runs_at(depth) for r in self._separators.values())

    def round(
        self, values: np.ndarray, depth: int, round: int, bounds: VariableBounds | None = None
    ) -> list[CutRow]:
        """The distinct violated cuts that are to enter, by family and the deepest first."""
        session = self._session
        if not session.context.observer.at_point(values, depth, round):
            return []
        entries = session.entries(values)
        at = partial(session.point, entries=entries, bounds=bounds, depth=depth, round=round)
        returning = defaultdict(list)
        for cut in self._pool.violated(values):
            returning[cut.family].append(cut)
        candidates: dict[object, CutRow] = {}
        awake = [running for running in self._separators.values() if round < running.max_rounds]
        for running in sorted(awake, key=lambda running: running.delayed):
            if running.delayed and candidates:
                break
            new = self._separate(running, at(running), values) if running.runs_at(depth) else []
            # The pool's copy of a cut comes last, so that it is the one that is kept.
            cuts = _deep_enough([*new, *returning[running.plugin.name]], running)
            distinct = {key: cut for cut in cuts if (key := cut.key) not in candidates}
            running.statistics.found += sum(not cut.age for cut in distinct.values())
            ranked = sorted(distinct.items(), key=lambda item: -item[1].efficacy)[
                : running.max_cuts
            ]
            candidates.update(ranked)
            session.guard.keep(running, (cut for _, cut in ranked))
        chosen = list(candidates.values())
        self._pool.add(chosen)
        for running in self._selectors:
            if chosen:
                chosen = self._select(running, chosen, at(running), entries)
        if depth == 0:
            spent = ", ".join(name for name, r in self._separators.items() if r not in awake)
            idle = "none was selected" if candidates else spent and f"max_rounds of {spent}"
            session.record.cutting_stopped = None if chosen else idle or NO_CUT
        return chosen

    def _separate(self, running: Running, point: Point, values: np.ndarray) -> list[CutRow]:
        self._session.deadline.check()
        return self._session.cut_rows(running, point, values)

    def _select(
        self, running: Running, cuts: list[CutRow], point: Point, entries: np.ndarray
    ) -> list[CutRow]:
        program = self._session.program
        ranked = sorted(cuts, key=lambda cut: -cut.efficacy)
        offered = Candidates(point, _unit_rows(ranked, len(program)), program.cost)
        offered += (
            CutCandidate(
                cut.family, cut.efficacy, len(cut.variables) / max(1, len(program)), cut.age,
                offered, number, partial(cut.as_cut, entries),
            )
            for number, cut in enumerate(ranked)
        )  # fmt: skip
        if (numbers := offered.numbers_of(running.call(point, offered))) is None:
            raise running.fault("yielded something that is not one of this round's candidates")
        running.statistics.found += len(cuts)
        running.statistics.applied += len(numbers)
        taken = {ranked[number] for number in numbers}
        return [cut for cut in cuts if cut in taken]


def _deep_enough(cuts: Iterable[CutRow], running: Running) -> list[CutRow]:
    return [
        cut
        for cut in cuts
        if cut.efficacy >= running.min_efficacy
        and cut.violation > MIN_VIOLATION * np.abs(cut.coefficients).max(initial=1.0)
    ]


def _unit_rows(cuts: list[CutRow], width: int) -> Callable[[], sparse.csr_array]:
    scale = sparse.diags_array([1 / cut.norm for cut in cuts])
    return lambda: scale @ as_rows(cuts, width).matrix
