"""The account of a run's cuts: what entered, where, and what it was worth."""

from collections import Counter
from collections.abc import Iterable

import attrs

from bac.engine.cut_rows import CutRow
from bac.engine.record import Record, known

_ZERO = 1e-7
"""A dual value or a slack below this, in the solver's units, is none."""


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
    """Keeps the record's `statistics` and `rounds`.

    Attributes:
        entries: all of them if cuts are to be saved, and otherwise None.
    """

    def __init__(self, record: Record, saving: bool = False) -> None:
        self._record = record
        self.entries: list[Entry] | None = [] if saving else None
        self._since_round: Counter[str] = Counter()
        self._width = 1

    def begin(self, width: int) -> None:
        """The search of a model with so many variables starts."""
        self._width, self._record.rounds = max(1, width), []
        self._since_round.clear()

    def enter(self, cut: CutRow, node: int = 1, depth: int = 0, round: int = 0) -> Entry:
        """Count a cut that is now in the model. Round 0 at the root has the up-front rows."""
        entry = Entry(cut, node, depth, round, cut.violation, returned=cut.age > 0)
        statistics = self._record.statistics[cut.family]
        mean = statistics.density or 0.0
        self.count(cut.family, 1, at_root=depth == 0)
        statistics.density = mean + (len(cut.variables) / self._width - mean) / statistics.applied
        statistics.returned = (statistics.returned or 0) + entry.returned
        if self.entries is not None:
            self.entries.append(entry)
        return entry

    def count(self, family: str, cuts: int, at_root: bool) -> None:
        statistics = self._record.statistics[family]
        statistics.applied += cuts
        if at_root and cuts:
            statistics.applied_at_root = (statistics.applied_at_root or 0) + cuts
            self._since_round[family] += cuts

    def root_round(self, bound: float, last: bool = False) -> None:
        """The root's LP has been solved. The `last` time counts only if cuts came in between."""
        record = self._record
        if self._since_round or not (last and record.rounds):
            bound = min(bound, record.objective)
            cuts = dict(self._since_round)
            record.rounds.append({"bound": known(bound), "seconds": record.seconds, "cuts": cuts})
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
            statistics = self._record.statistics[family]
            statistics.tight, statistics.with_dual = tight[family], priced[family]
