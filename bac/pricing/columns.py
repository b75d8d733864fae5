"""A route model in SCIP: its columns are routes, and every row on arcs is spread over them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons
from scipy import sparse

from bac.engine.cut_rows import CutRow, as_rows
from bac.engine.rows import Rows
from bac.engine.variables import Variables
from bac.pricing.closing import Certificate
from bac.pricing.master import RouteSet
from bac.pricing.network import RouteNetwork
from bac.pricing.search import Duals

_INFINITE = 1e20


@attrs.define(eq=False)
class _Block:
    """Rows on arcs, with their constraints in SCIP or, if they are `cuts`, their LP rows."""

    rows: Rows
    handles: list[Any]
    cuts: bool = False
    columns: int = 0
    """How many of the columns it has been given."""


@attrs.define(eq=False)
class _TreeNode:
    """What holds below a node of the tree. Only the nodes on the current path may be touched."""

    parent: "_TreeNode | None"
    allowed: np.ndarray
    certificate: Certificate
    family: int | None = None
    """That of the `ArcGroups` on which it was split."""
    block: _Block | None = None
    zeroed: tuple[np.ndarray, int] | None = None
    """The allowed arcs, and the number of columns, when the others were fixed to zero."""

    def path(self) -> Iterator["_TreeNode"]:
        node: _TreeNode | None = self
        while node is not None:
            yield node
            node = node.parent


class RouteColumns(Variables):
    """Stands in for the variables of the arcs. `network` holds those of them marked in `kept`.

    All rows are modifiable, so that SCIP draws no conclusion from the columns that they have.
    """

    def __init__(
        self,
        scip: pyscipopt.Model,
        whole: RouteNetwork,
        kept: np.ndarray,
        subsets: np.ndarray,
        certificate: Certificate,
    ) -> None:
        self.scip, self.subsets = scip, subsets
        self.network = network = whole.restricted(kept)
        self.node = _TreeNode(None, np.ones(len(network), dtype=bool), certificate)
        self._unit = network.instance.scale.cost
        self._origin, self._width = np.flatnonzero(kept), len(whole)
        self._variables = []
        self._known: set[bytes] = set()
        self._flows = network.flows(network.padded([]))
        self._blocks: list[_Block] = []
        self._waiting: dict[int, _TreeNode] = {}
        self._subset_rows = [self._add_empty(-np.inf, 1.0) for _ in subsets]
        demand = network.demand
        lower = np.where(np.arange(len(demand)) < network.equations, demand, -np.inf)
        self._add_block(Rows(sparse.csr_array(network.rows.T), lower, demand))

    def start_solving(self) -> None:
        """From now on, rows must be addressed in the transformed problem."""
        for handles in (self._subset_rows, *(block.handles for block in self._blocks)):
            handles[:] = map(self.scip.getTransformedCons, handles)

    def add_routes(self, paths: np.ndarray, priced: bool = True) -> int:
        """Add those of the padded `paths` that are new, and return how many."""
        fresh = {key: path for path in paths if (key := path.tobytes()) not in self._known}
        if not fresh:
            return 0
        self._known.update(fresh)
        columns = RouteSet.of(self.network, np.array(list(fresh.values())))
        variables = [
            self.scip.addVar(vtype="I", obj=cost, pricedVar=priced)
            for cost in (columns.cost / self._unit).tolist()
        ]
        for column, row in np.argwhere(columns.in_subsets(self.subsets)).tolist():
            self.scip.addCoefLinear(self._subset_rows[row], variables[column], 1.0)
        self._variables += variables
        self._flows = sparse.vstack([self._flows, self.network.flows(columns.paths)], format="csr")
        for block in self._active():
            self._spread(block)
        return len(fresh)

    def focus(self, node: Any) -> None:
        """Enter a node: catch its rows up with the columns, and zero those that it forbids."""
        self.node = self._waiting.pop(node.getNumber(), self.node)
        for block in self._active():
            self._spread(block)
        forbidden = self._flows @ ~self.node.allowed > 0
        if self.node.parent is not None and self.node.parent.zeroed is not None:
            allowed, count = self.node.parent.zeroed
            forbidden[:count] &= (self._flows @ ~allowed)[:count] == 0
        for column in np.flatnonzero(forbidden).tolist():
            self.scip.chgVarUbNode(node, self.scip.getTransformedVar(self._variables[column]), 0.0)
        self.node.zeroed = self.node.allowed, len(self._variables)

    def duals(self, farkas: bool) -> tuple[float, Duals]:
        """The dual objective and prices of the LP, or of its proof of infeasibility."""
        scip, arcs = self.scip, np.zeros(len(self.network))
        of_constraint: Callable[[Any], float]
        of_constraint = scip.getDualfarkasLinear if farkas else scip.getDualsolLinear
        of_cut = pyscipopt.scip.Row.getDualfarkas if farkas else pyscipopt.scip.Row.getDualsol
        subsets = np.maximum(-np.array([*map(of_constraint, self._subset_rows)], dtype=float), 0)
        objective = -subsets.sum()
        for block in self._active():
            prices = np.array([*map(of_cut if block.cuts else of_constraint, block.handles)])
            sides = np.where(prices > 0, block.rows.lower, block.rows.upper)
            # Noise can give a price the sign of a side that its row lacks.
            finite = np.isfinite(sides)
            if (prices := prices * finite).any():
                objective += prices[finite] @ sides[finite]
                arcs -= prices @ block.rows.matrix
        if farkas:
            return float(objective), Duals(arcs, subsets)
        unit = self._unit
        return float(unit * objective), Duals(self.network.cost + unit * arcs, unit * subsets)

    def arc_flows(self) -> np.ndarray:
        """The LP's flow on each arc of `network`."""
        values = map(pyscipopt.Variable.getLPSol, self._variables)
        return np.fromiter(values, float, len(self._variables)) @ self._flows

    def lp_values(self) -> np.ndarray:
        return self._widened(self.arc_flows())

    def solution_values(self, solution: object, wanted: np.ndarray) -> np.ndarray:
        values = [self.scip.getSolVal(solution, variable) for variable in self._variables]
        return self._widened(np.array(values, dtype=float) @ self._flows)

    def lock(self, wanted: np.ndarray, original: bool, kind: int, times: int) -> None:
        """Nothing to do: presolving, propagation and SCIP's heuristics are all off."""

    def local_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the whole model, since every cut stays for all nodes here."""
        return np.zeros(self._width), np.ones(self._width)

    def load(self, rows: Rows, names: Sequence[str] = ()) -> None:
        self._add_block(self._narrowed(rows), names)

    def enforce(self, rows: Rows) -> None:
        self.load(rows)

    def add_cuts(
        self, origin: pyscipopt.Sepa, cuts: dict[str, CutRow], forced: bool
    ) -> Iterator[tuple[bool, bool]]:
        handles = [
            self.scip.createEmptyRowSepa(
                origin,
                name,
                *_sides(cut.lower, cut.upper),
                local=False,
                modifiable=True,
                removable=True,
            )
            for name, cut in cuts.items()
        ]
        rows = self._narrowed(as_rows(list(cuts.values()), self._width))
        self._blocks.append(_Block(rows, handles, cuts=True))
        self._spread(self._blocks[-1])
        for row in handles:
            self.scip.addCut(row, forcecut=forced)
            yield False, False

    def release(self) -> None:
        """Let go of the cuts, which had to outlive their stay in the LP."""
        for block in self._blocks:
            while block.cuts and block.handles:
                self.scip.releaseRow(block.handles.pop())

    def branch(self, rows: Rows) -> None:
        self.split(self._narrowed(rows))

    def split(self, rows: Rows) -> None:
        """Give the current node one child for each row on the arcs of `network`."""
        for index, (arcs, factors, lower, upper) in enumerate(rows):
            child = self.scip.createChild(index, self.scip.getLocalEstimate())
            node = self._waiting[child.getNumber()] = _TreeNode(
                self.node, self.node.allowed, self.node.certificate
            )
            if upper == 0 and min(factors, default=1) > 0:
                node.allowed = node.allowed.copy()
                node.allowed[arcs] = False
            else:
                row = ExprCons(Expr(), *_sides(lower, upper))
                constraint = self.scip.addConsNode(child, row, check=False, removable=False)
                self.scip.setModifiable(constraint, True)
                node.block = _Block(rows.take([index]), [constraint])

    def _active(self) -> list[_Block]:
        return self._blocks + [node.block for node in self.node.path() if node.block is not None]

    def _add_block(self, rows: Rows, names: Sequence[str] = ()) -> None:
        handles = list(map(self._add_empty, rows.lower, rows.upper, names or [""] * len(rows)))
        self._blocks.append(_Block(rows, handles))
        self._spread(self._blocks[-1])

    def _add_empty(self, lower: float, upper: float, name: str = "") -> Any:
        return self.scip.addCons(ExprCons(Expr(), *_sides(lower, upper)), name, modifiable=True)

    def _spread(self, block: _Block) -> None:
        """Give the block's rows their entries in the columns that they lack."""
        if block.columns == len(self._variables):
            return
        entries = (self._flows[block.columns :] @ block.rows.matrix.T).tocoo()
        add = self.scip.addVarToRow if block.cuts else self.scip.addCoefLinear
        triples = zip(
            entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True
        )
        for column, row, value in triples:
            add(block.handles[row], self._variables[block.columns + column], value)
        block.columns = len(self._variables)

    def _narrowed(self, rows: Rows) -> Rows:
        return Rows(rows.matrix[:, self._origin], rows.lower, rows.upper)

    def _widened(self, flows: np.ndarray) -> np.ndarray:
        values = np.zeros(self._width)
        values[self._origin] = flows
        return values


def _sides(lower: float, upper: float) -> tuple[float, float]:
    return max(float(lower), -_INFINITE), min(float(upper), _INFINITE)
