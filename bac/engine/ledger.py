"""The account of a run's cuts: what entered, where, and what it was worth."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from bac.engine.cut_rows import CutRow
from bac.engine.state import SolveState, known

_ZERO = 1e-7
"""A dual value or a slack below this, in the solver's units, is none."""


@attrs.define
class PluginStatistics:
    """How often a plugin ran, the violated cuts it found, and how many entered the model.

    For a selector, `found` are the candidates and `applied` those that it took. What is not known,
    or does not apply, is None.

    Attributes:
        applied_at_root, returned, as_bounds: of the applied cuts, those at the root, those from the
            pool, and those that SCIP made a variable's bound of.
        tight, with_dual: its rows in the root's last LP with no slack, and with a dual value.
        density: the mean share of the model's variables in an applied cut.
    """

    calls: int = 0
    found: int = 0
    applied: int = 0
    seconds: float = 0.0
    applied_at_root: int | None = None
    returned: int | None = None
    as_bounds: int | None = None
    tight: int | None = None
    with_dual: int | None = None
    density: float | None = None


@attrs.define(eq=False)
class Entry:
    """One entry of a cut into the model. A cut that returns from the pool gets another.

    Attributes:
        dual: at the last LP that held it, in the solver's units.
    """

    cut: CutRow
    node: int
    depth: int
    round: int
    violation: float
    returned: bool
    dual: float | None = None


class Ledger:
    """The statistics of a run's plugins, over all its models.

    Attributes:
        rounds: those of the last root, through its restarts.
        entries: all of them if cuts are to be saved, and otherwise None.
        callback_seconds: the engine's own time in SCIP's callbacks.
    """

    def __init__(self, state: SolveState, saving: bool = False) -> None:
        self.state = state
        self.statistics: defaultdict[str, PluginStatistics] = defaultdict(PluginStatistics)
        self.rounds: list[dict[str, Any]] = []
        self.entries: list[Entry] | None = [] if saving else None
        self.callback_seconds = 0.0
        self._since_round: Counter[str] = Counter()
        self._width = 1

    def begin(self, width: int, restarted: bool = False) -> None:
        """The search of a model with so many variables starts. A `restarted` root goes on."""
        self._width, self.rounds = max(1, width), self.rounds if restarted else []
        self._since_round.clear()

    @contextmanager
    def in_callback(self) -> Iterator[None]:
        started = self._seconds_outside_plugins()
        try:
            yield
        finally:
            self.callback_seconds += self._seconds_outside_plugins() - started

    def enter(self, cut: CutRow, node: int = 1, depth: int = 0, round: int = 0) -> Entry:
        """Count a cut that is now in the model. Round 0 at the root has the up-front rows."""
        entry = Entry(cut, node, depth, round, cut.violation, returned=cut.age > 0)
        statistics = self.statistics[cut.family]
        mean = statistics.density or 0.0
        self.count(cut.family, 1, at_root=depth == 0)
        statistics.density = mean + (len(cut.variables) / self._width - mean) / statistics.applied
        statistics.returned = (statistics.returned or 0) + entry.returned
        if self.entries is not None:
            self.entries.append(entry)
        return entry

    def count(self, family: str, cuts: int, at_root: bool) -> None:
        statistics = self.statistics[family]
        statistics.applied += cuts
        if at_root and cuts:
            statistics.applied_at_root = (statistics.applied_at_root or 0) + cuts
            self._since_round[family] += cuts

    def root_round(self, bound: float, last: bool = False) -> None:
        """The root's LP has been solved. The `last` time counts only if cuts came in between."""
        if self._since_round or not (last and self.rounds):
            bound, cuts = min(bound, self.state.objective), dict(self._since_round)
            self.rounds.append({"bound": known(bound), "seconds": self.state.seconds, "cuts": cuts})
            self._since_round.clear()

    def read_lp(
        self, rows: Iterable[tuple[Entry, float, float]], families: Iterable[str] = ()
    ) -> None:
        """Note the dual value and slack of the cuts in an LP.

        With `families`, it is the root's last, and these are counted.
        """
        tight, priced = Counter[str](), Counter[str]()
        for entry, dual, slack in rows:
            entry.dual = dual
            tight[entry.cut.family] += abs(slack) < 10 * _ZERO
            priced[entry.cut.family] += abs(dual) > _ZERO
        for family in families:
            statistics = self.statistics[family]
            statistics.tight, statistics.with_dual = tight[family], priced[family]

    def _seconds_outside_plugins(self) -> float:
        return self.state.seconds - sum([each.seconds for each in self.statistics.values()])
