"""Following cuts into SCIP's LP, so that the ledger counts what SCIP did with them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT

from bac.engine.bridge import Bridge
from bac.engine.cut_rows import CutRow
from bac.engine.ledger import Entry
from bac.plugins.scip_families import FAMILIES

_NODE_END = SCIP_EVENTTYPE.NODEBRANCHED | SCIP_EVENTTYPE.NODEFEASIBLE
_NODE_END |= SCIP_EVENTTYPE.NODEINFEASIBLE
_numbers = itertools.count()


def row_name() -> str:
    """A name for one of our rows, which none of SCIP's has."""
    return f"bac{next(_numbers)}"


class LpWatch(pyscipopt.Eventhdlr):
    """Rows also enter the LP whenever SCIP changes nodes, so it listens only after a round."""

    def __init__(self, bridge: Bridge, upfront: dict[str, CutRow]) -> None:
        session = bridge.session
        self._bridge, self._session, self._ledger = bridge, session, session.ledger
        self._saving = self._ledger.entries is not None
        self._scips = [active.plugin.name for active in session.of_kind("scip")]
        self._known = {name: self._ledger.enter(cut) for name, cut in upfront.items()}
        self._offered: dict[str, CutRow] = {}
        # The cuts that can be in an LP: those of each node last as long as its subtree.
        self._alive, self._names_at = dict[str, CutRow](), defaultdict[int, list[str]](list)
        self._place, self._listening, self._at_root = (1, 0, 0), False, True

    def eventinit(self) -> None:
        self.model.catchEvent(_NODE_END | (SCIP_EVENTTYPE.LPSOLVED * self._saving), self)
        self.model.catchEvent(SCIP_EVENTTYPE.NODEDELETE, self)

    def eventexec(self, event: Any) -> None:
        self._bridge.answer(lambda: self._handle(event), SCIP_RESULT.DIDNOTRUN)

    def before_round(self) -> None:
        """An LP is solved, and its cuts are about to be separated."""
        self._offered.clear()
        model = self.model
        if self._saving:
            self._ledger.read_lp(self._rows())
        if self._at_root:
            self._ledger.root_round(self._root_bound())
        node = model.getCurrentNode().getNumber()
        self._place = node, model.getDepth(), model.getNSepaRounds() + 1
        self._listen(bool(self._scips))

    def offer(self, name: str, cut: CutRow, as_bound: bool) -> None:
        """SCIP has been given this cut. It applies one `as_bound` without a row in the LP."""
        self._listen(True)
        if as_bound:
            self._enter(name, cut)
            self._count_bounds(cut, 1)
        self._offered[name] = self._alive[name] = cut
        self._names_at[self._place[0] if self._place[1] else 0].append(name)

    def fixed(self, cut: CutRow) -> None:
        """This cut has become bounds on its variables."""
        self._ledger.enter(cut, *self._place)
        self._count_bounds(cut, 1)

    def duals(self) -> Iterator[tuple[CutRow, float]]:
        """The separators' cuts in the LP, with their dual values in SCIP's units.

        Not the up-front rows: presolving rewrites those, and their duals with them.
        """
        for row in self.model.getLPRowsData():
            if (cut := self._alive.get(row.name)) is not None:
                yield cut, row.getDualsol()

    def _handle(self, event: Any) -> int:
        kind = event.getType()
        if kind == SCIP_EVENTTYPE.ROWADDEDLP:
            self._added(event.getRow())
            return SCIP_RESULT.SUCCESS
        if kind == SCIP_EVENTTYPE.NODEDELETE:
            for name in self._names_at.pop(event.getNode().getNumber(), ()):
                del self._alive[name]
            return SCIP_RESULT.SUCCESS
        if kind == SCIP_EVENTTYPE.LPSOLVED:
            self._ledger.read_lp(self._rows())
            return SCIP_RESULT.SUCCESS
        self._listen(False)
        if self._at_root:
            self._at_root = False
            self._ledger.read_lp(self._rows(), self._session.families)
            solved = kind == SCIP_EVENTTYPE.NODEINFEASIBLE
            self._ledger.root_round(self._root_bound(solved), last=True)
        return SCIP_RESULT.SUCCESS

    def _root_bound(self, solved: bool = False) -> float:
        return min(math.inf if solved else self._bridge.root_bound, self._session.outside_bound)

    def _listen(self, wanted: bool) -> None:
        if wanted != self._listening:
            change = self.model.catchEvent if wanted else self.model.dropEvent
            change(SCIP_EVENTTYPE.ROWADDEDLP, self)
            self._listening = wanted

    def _added(self, row: Any) -> None:
        name = row.name
        if (cut := self._offered.pop(name, None)) is None:
            own = (family for family in self._scips if name.startswith(FAMILIES[family].prefixes))
            if family := next(own, None):
                self._enter(name, self._as_cut(row, family))
        elif name in self._known:  # SCIP made a row of it after all
            self._count_bounds(cut, -1)
        else:
            self._enter(name, cut)

    def _count_bounds(self, cut: CutRow, change: int) -> None:
        statistics = self._ledger.statistics[cut.family]
        statistics.as_bounds = (statistics.as_bounds or 0) + change

    def _enter(self, name: str, cut: CutRow) -> None:
        entry = self._ledger.enter(cut, *self._place)
        if self._at_root or self._saving or len(cut.variables) <= 1:
            self._known[name] = entry

    def _as_cut(self, row: Any, family: str) -> CutRow:
        coefficients, (lower, upper) = np.array(row.getVals()), self._sides(row)
        cut = CutRow(
            family, np.arange(len(coefficients)), coefficients,
            lower - row.getConstant(), upper - row.getConstant(), local=row.isLocal(),
        )  # fmt: skip
        if self._saving:
            cut.columns = [column.getVar().name.removeprefix("t_") for column in row.getCols()]
            activity = coefficients @ [column.getPrimsol() for column in row.getCols()]
            cut.violation = max(cut.lower - activity, activity - cut.upper)
        return cut

    def _rows(self) -> Iterator[tuple[Entry, float, float]]:
        for row in self.model.getLPRowsData() if self._known else ():
            if (entry := self._known.get(row.name)) is not None:
                (lower, upper), activity = self._sides(row), self.model.getRowLPActivity(row)
                yield entry, row.getDualsol(), min(activity - lower, upper - activity)

    def _sides(self, row: Any) -> tuple[float, float]:
        lower, upper, infinite = row.getLhs(), row.getRhs(), self.model.isInfinity
        return -math.inf if infinite(-lower) else lower, math.inf if infinite(upper) else upper
