"""The tree of `routes` on the bare simplex solver, for runs in which no plugin acts below the root.

SCIP loads every known route that a node forbids into that node's LP, so its nodes get ever slower.
Here each node has an LP of its own, with the few routes that its parent found promising.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from bac.engine.scip_settings import tree_memory
from bac.engine.session import Session
from bac.pricing.branching import ArcGroups
from bac.pricing.master import Limit
from bac.pricing.network import renumbered
from bac.pricing.relaxation import RouteRelaxation, Start
from bac.pricing.root import Root
from bac.pricing.settling import Settler
from bac.runtime.deadline import Stopped

_FRACTIONAL = 1e-6


class _OpenNode(NamedTuple):
    """The plans within the `limits` that use only the arcs whose bits are set in `allowed`."""

    allowed: np.ndarray
    limits: tuple[Limit, ...]
    start: Start
    origin: tuple[int, float] | None = None
    """The family of `ArcGroups` on which its parent was split, and the bound of that one's LP."""

    @property
    def size(self) -> int:
        """About the bytes that it adds, as two children share a start and the arcs of a limit."""
        return (3 * self.allowed.nbytes + sum(part.nbytes for part in self.start.basis)) // 2 + 2000


class BareTree:
    """It goes best first, as enumeration and dives find the plans. For the standard problem."""

    def __init__(self, session: Session, root: Root) -> None:
        (basis, centre), allowed = root.relaxation.start(), root.relaxation.search.allowed
        # The basis may hold routes on arcs that have since been given up.
        self._session, kept = session, allowed | np.isin(np.arange(len(allowed)), basis.paths)
        self._network = network = root.network.restricted(kept)
        self._relaxation = RouteRelaxation(network, session.deadline)
        self._settler = Settler(self._relaxation.search, session)
        self._groups = ArcGroups(network)
        self._open: list[tuple[float, int, _OpenNode]] = []
        self._numbers, self._room = itertools.count(), tree_memory()
        self._least_closed = math.inf
        start = Start(basis._replace(paths=renumbered(basis.paths, kept)), centre)
        self._add(root.bound, _OpenNode(np.packbits(allowed[kept]), (), start))

    def search(self) -> bool:
        """False if it met a node that it can neither close nor split. Its bounds hold even so."""
        session = self._session
        while self._open:
            bound, _, node = heapq.heappop(self._open)
            self._room += node.size
            session.prove(min(bound, self._least_closed))
            if not (self._closes(bound) or self._visit(node, bound)):
                return False
            if self._room < 0:
                session.record.stopped = "memory limit"
                raise Stopped
        session.prove(self._least_closed)
        return True

    def _visit(self, node: _OpenNode, inherited: float) -> bool:
        relaxation, settler = self._relaxation, self._settler
        self._solve(node)
        certificate = relaxation.certificate
        if self._closes(certificate.bound):
            return True
        if paths := relaxation.whole_paths():
            settler.closer.offer(paths)
            return self._closes(certificate.bound)
        flows = relaxation.master.arc_flows()
        settler.fix(certificate)
        bound = max(inherited, settler.find_plans(certificate, flows))
        return self._closes(bound) or self._split(node, bound, flows)

    def _solve(self, node: _OpenNode) -> None:
        relaxation, record = self._relaxation, self._session.record
        allowed = np.unpackbits(node.allowed, count=len(self._network)).view(bool)
        relaxation.resume(allowed, node.limits, node.start)
        record.nodes += 1
        try:
            relaxation.solve(self._settler.closer.cutoff)
        finally:
            record.lp_iterations += relaxation.master.iterations
        if node.origin is not None:
            family, before = node.origin
            self._groups.learn(family, min(relaxation.bound, self._settler.closer.cutoff) - before)

    def _split(self, node: _OpenNode, bound: float, flows: np.ndarray) -> bool:
        relaxation = self._relaxation
        split, allowed = self._groups.split(flows), relaxation.search.allowed
        if not _FRACTIONAL < flows[split.arcs].sum() - split.below < 1 - _FRACTIONAL:
            return False
        start, origin = relaxation.start(), (split.family, relaxation.bound)
        arcs = np.packbits(split.arcs)
        limits = Limit(arcs, 1, split.below), Limit(arcs, -1, -split.below - 1)
        for limit, unusable in zip(limits, split.unusable(self._network), strict=True):
            left = np.packbits(allowed & ~unusable)
            self._add(bound, _OpenNode(left, (*node.limits, limit), start, origin))
        return True

    def _add(self, bound: float, node: _OpenNode) -> None:
        heapq.heappush(self._open, (bound, next(self._numbers), node))
        self._room -= node.size

    def _closes(self, bound: float) -> bool:
        """Whether a node with this bound has no plan of interest. If so, the bound is noted."""
        cutoff = self._settler.closer.cutoff
        if bound < cutoff - self._session.record.slack:
            return False
        if bound < cutoff < self._network.cost_limit:
            self._least_closed = min(self._least_closed, bound)
        return True
