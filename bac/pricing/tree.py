"""The tree of a route model. Each node has a small LP of its own, on the bare simplex solver.

In SCIP, a node's LP would keep every known route that the node forbids, and get ever slower.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from bac.engine import root as root_loop
from bac.engine.outcome import Ending, Outcome, outcome_of
from bac.engine.scip_settings import tree_memory
from bac.engine.separation import NO_CUT, NO_SEPARATOR, SOLVED_AT_ROOT, TAILING_OFF
from bac.engine.session import Session
from bac.pricing.branching import ArcGroups
from bac.pricing.cutting import ArcCuts
from bac.pricing.master import ArcRow, GroupRow, Limit
from bac.pricing.network import renumbered
from bac.pricing.node_processing import NodeProcessor
from bac.pricing.relaxation import RouteRelaxation, Start
from bac.pricing.root import Root

_FRACTIONAL = 1e-6
_PLUNGE_SHARE = 0.25
"""A plunge goes on while its bound is within this share of the gap from the lowest."""


class _OpenNode(NamedTuple):
    """The plans within the limits of `start` and `more` that use only the arcs of `allowed`."""

    allowed: np.ndarray
    """In packed bits."""
    start: Start
    more: tuple[Limit, ...] = ()
    depth: int = 0
    origin: tuple[int, float] | None = None
    """The family of `ArcGroups` on which its parent was split, and the bound of that one's LP."""

    @property
    def size(self) -> int:
        """About the bytes that it adds, as two children share a start and the arcs of a limit."""
        limits = self.start.basis.limits
        cuts = sum(
            2 * row.arcs.nbytes for row in limits if isinstance(row, ArcRow) and row.removable
        )
        return (3 * self.allowed.nbytes + self.start.basis.size + cuts) // 2 + 2000


class RouteTree:
    """It goes best first. Where no enumeration and no dives find the plans, it also plunges."""

    def __init__(self, session: Session, root: Root) -> None:
        (basis, centre), allowed = root.relaxation.start(), root.relaxation.search.allowed
        # The basis may hold routes on arcs that have since been given up.
        self._session, kept = session, allowed | np.isin(np.arange(len(allowed)), basis.paths)
        self._network = network = root.network.restricted(kept)
        self._relaxation = RouteRelaxation(network, session.deadline, counts=root.relaxation.counts)
        self._processor = NodeProcessor(self._relaxation, session)
        self._groups, self._cuts = ArcGroups(network), ArcCuts(session, kept)
        self._enumerates = root.enumerates
        self._open: list[tuple[float, int, _OpenNode]] = []
        self._numbers, self._room = itertools.count(), tree_memory()
        self._least_closed = math.inf
        self._nodes = self._iterations = 0
        self._root_bound = root.bound
        self._why_no_cut = NO_CUT if session.of_kind("separator") else NO_SEPARATOR
        start = Start(basis._replace(paths=renumbered(basis.paths, kept)), centre)
        self._root = _OpenNode(np.packbits(allowed[kept]), start)

    def search(self, node_limit: int | None) -> Outcome:
        return self._outcome(lambda: self._search(node_limit))

    def cut_root(self) -> Outcome:
        """The rounds of the root, and nothing else."""

        def work() -> Outcome:
            self._enter(self._root, self._network.cost_limit)
            self._cut(0, self._network.cost_limit)
            stalled = self._why_no_cut == root_loop.STALLED
            return Outcome(Ending.STALLED, root_loop.STALLED) if stalled else Outcome()

        return self._outcome(work)

    def _outcome(self, work: Callable[[], Outcome]) -> Outcome:
        session = self._session
        with session.state.phase("search"):
            outcome = outcome_of(work)
        return attrs.evolve(
            outcome,
            nodes=self._nodes,
            lp_iterations=self._iterations,
            root_bound=min(self._root_bound, session.outside_bound, session.state.objective),
            cutting_stopped=self._why_no_cut,
        )

    def _search(self, node_limit: int | None) -> Outcome:
        session = self._session
        current: tuple[float, _OpenNode] | None = (self._root_bound, self._root)
        while current is not None:
            bound, node = current
            session.prove(min(bound, self._least_open, self._least_closed))
            children: Sequence[_OpenNode] = ()
            if not self._closes(bound):
                if self._nodes == node_limit:
                    return Outcome(Ending.NODE_LIMIT)
                bound, children = self._visit(node, bound)
                if node.depth == 0:
                    self._root_bound = bound
            if self._room < 0:
                return Outcome(Ending.MEMORY_LIMIT)
            current = self._next(bound, children)
        session.prove(self._least_closed)
        if self._nodes == 1:
            self._root_bound, self._why_no_cut = self._least_closed, SOLVED_AT_ROOT
        return Outcome()

    def _next(self, bound: float, children: Sequence[_OpenNode]) -> tuple[float, _OpenNode] | None:
        least, cutoff = min(bound, self._least_open), self._processor.cutoff
        near = bound - least <= _PLUNGE_SHARE * (cutoff - least)
        plunges = bool(children) and near and not self._enumerates
        for child in children[:-1] if plunges else children:
            heapq.heappush(self._open, (bound, next(self._numbers), child))
            self._room -= child.size
        if plunges:
            return bound, children[-1]
        if not self._open:
            return None
        bound, _, node = heapq.heappop(self._open)
        self._room += node.size
        return bound, node

    def _visit(self, node: _OpenNode, bound: float) -> tuple[float, Sequence[_OpenNode]]:
        """The node's bound, and its children unless it is closed."""
        session, relaxation, processor = self._session, self._relaxation, self._processor
        self._enter(node, processor.cutoff)
        if node.origin is not None:
            family, before = node.origin
            self._groups.learn(family, min(relaxation.bound, processor.cutoff) - before)
        while not self._closes(bound := max(bound, self._cut(node.depth, processor.cutoff))):
            flows = relaxation.master.arc_flows()
            if np.abs(flows - np.round(flows)).max(initial=0.0) > _FRACTIONAL:
                if session.of_kind("heuristic", node.depth):
                    session.run_heuristics(self._cuts.values(flows), node.depth)
                bound = max(bound, processor.tighten(relaxation.certificate, flows))
                return bound, () if self._closes(bound) else self._children(node, flows)
            if not (rows := self._against_plan(np.round(flows), bound, node.depth)):
                break
            self._add(rows, processor.cutoff)
        return bound, ()

    def _enter(self, node: _OpenNode, cutoff: float) -> None:
        self._nodes += 1
        allowed = np.unpackbits(node.allowed, count=len(self._network)).view(bool)
        self._relaxation.resume(allowed, node.start, node.more)
        self._solve(cutoff)

    def _add(self, rows: Sequence[Limit], cutoff: float) -> None:
        relaxation = self._relaxation
        relaxation.resume(relaxation.search.allowed, relaxation.start(with_slack=True), rows)
        self._solve(cutoff)

    def _solve(self, cutoff: float) -> None:
        master = self._relaxation.master
        before = master.iterations
        try:
            self._relaxation.solve(cutoff)
        finally:
            self._iterations += master.iterations - before

    def _cut(self, depth: int, cutoff: float) -> float:
        """Rounds of cuts at the current node. Returns its bound."""
        session, relaxation, cuts = self._session, self._relaxation, self._cuts
        tailing, bounds = session.context.tailing_off, list[float]()
        subsets = cuts.subsets.rule(depth) if depth else None  # `Root` has had its turn
        while True:
            bounds.append(max([relaxation.certificate.bound, *bounds[-1:]]))
            if depth == 0:
                self._prove_root(bounds[-1])
            if bounds[-1] >= cutoff - session.state.slack:
                break
            if rows := cuts.upfront_rows(relaxation.master):
                bounds.pop()
                self._add(rows, cutoff)
                continue
            known = cutoff if session.state.best else math.inf
            if root_loop.stalls(bounds) or (tailing and tailing.ends(bounds, known, depth)):
                reason = TAILING_OFF if tailing else root_loop.STALLED
                self._why_no_cut = self._why_no_cut if depth else reason
                break
            if subsets is not None and relaxation.add_subset_rows(subsets):
                self._solve(cutoff)
            elif rows := self._round(depth, len(bounds) - 1):
                self._add(rows, cutoff)
            else:
                break
        cuts.read_duals(relaxation.master, at_root=depth == 0)
        return bounds[-1]

    def _round(self, depth: int, round: int) -> list[ArcRow]:
        relaxation, separation = self._relaxation, self._cuts.separation
        if depth and not separation.has_work(depth):
            return []
        allowed = relaxation.search.allowed
        rows = self._cuts.round(relaxation.master, allowed, self._nodes, depth, round)
        if depth == 0 and self._session.of_kind("separator"):
            self._why_no_cut = separation.why_none
        return rows

    def _prove_root(self, bound: float) -> None:
        bound = bound if bound < self._network.cost_limit else math.inf
        self._root_bound = max(self._root_bound, bound)
        self._session.prove(self._root_bound)
        self._session.ledger.root_round(self._root_bound, last=True)

    def _against_plan(self, flows: np.ndarray, bound: float, depth: int) -> list[ArcRow]:
        """The rows that cut off whole flows. There are none if their plan closes the node."""
        session, cuts = self._session, self._cuts
        if len(twice := np.flatnonzero(flows > 1)):
            # Each idle vehicle has a link of its own, but the master may use one link for several.
            paths = None if session.of_kind("lazy") else self._relaxation.whole_paths()
            if paths and self._processor.offer(paths) and self._closes(bound):
                return []
            return [ArcRow(np.array([arc]), np.ones(1), 1.0, 1.0, False) for arc in twice]
        values = cuts.values(flows)
        found = session.judge(values, session.program.solver_objective(bound), depth)
        if self._closes(bound):
            return []
        return cuts.rows(found or session.exclude(values), self._nodes, depth)

    def _children(self, node: _OpenNode, flows: np.ndarray) -> list[_OpenNode]:
        session, relaxation, cuts = self._session, self._relaxation, self._cuts
        start, allowed, depth = relaxation.start(), relaxation.search.allowed, node.depth + 1
        has_rule = session.of_kind("branching", node.depth)
        if has_rule and (rows := session.branches(cuts.values(flows), node.depth)) is not None:
            sides = (cuts.sides(*rows.row(k), removable=False) for k in range(len(rows)))
            return [_OpenNode(np.packbits(allowed), start, tuple(own), depth) for own in sides]
        split = self._groups.split(relaxation.master, flows)
        arcs, origin = np.packbits(split.arcs), (split.family, relaxation.bound)
        limits = GroupRow(arcs, 1, split.below), GroupRow(arcs, -1, -split.below - 1)
        return [
            _OpenNode(np.packbits(allowed & ~unusable), start, (limit,), depth, origin)
            for limit, unusable in zip(limits, split.unusable(self._network), strict=True)
        ]

    @property
    def _least_open(self) -> float:
        return self._open[0][0] if self._open else math.inf

    def _closes(self, bound: float) -> bool:
        """Whether a node with this bound has no plan of interest. If so, the bound is noted."""
        cutoff = self._processor.cutoff
        if bound < cutoff - self._session.state.slack:
            return False
        if bound < cutoff < self._network.cost_limit:
            self._least_closed = min(self._least_closed, bound)
        return True
