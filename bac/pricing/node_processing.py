"""What is tried at a node of a tree over routes before it is split."""

import numpy as np

from bac.engine.session import Session
from bac.pricing.diving import Diver
from bac.pricing.master import RouteSet
from bac.pricing.reduced_costs import Certificate, FixingAndEnumeration
from bac.pricing.relaxation import RouteRelaxation

_NODE_ROOM = 60_000
"""How many labels route enumeration at a node may take."""

_FIRST_PAUSE = 12.0
"""How many nodes are split between two dives."""

_GROWTH, _GROWTH_WHILE_FAR = 1.5, 1.1
"""How the pause grows after a dive in vain. A plan too poor to fix any arc slows every node."""


class NodeProcessor:
    """Reduced-cost fixing, route enumeration and dives, on the allowed arcs of a relaxation."""

    def __init__(self, relaxation: RouteRelaxation, session: Session) -> None:
        search = relaxation.search
        self._search, self._state, self._levers = search, session.state, session.context.levers
        self._reduction = FixingAndEnumeration(search, session.state, session.outside_bound)
        self._diver = Diver(relaxation, session.state)
        self._splits, self._pause = 0, _FIRST_PAUSE
        self.offer = self._reduction.offer

    @property
    def cutoff(self) -> float:
        return self._reduction.cutoff

    def tighten(self, certificate: Certificate, flows: np.ndarray) -> float:
        """Fix arcs and search for plans. Returns a bound on the plans that were not tried."""
        search, reduction = self._search, self._reduction
        if not self._levers.fixing:
            return certificate.bound
        if self._state.best is not None and reduction.can_fix(certificate):
            search.allow(
                search.allowed & (reduction.arc_bounds(certificate) < reduction.fixing_cutoff)
            )
        if not self._levers.dominance:  # enumeration keeps one route for each set of requests
            return certificate.bound
        bound = reduction.enumerate_plans(certificate, _NODE_ROOM)
        if bound < reduction.cutoff:
            self._dive(certificate, flows)
        return bound

    def _dive(self, certificate: Certificate, flows: np.ndarray) -> None:
        """Now and then, and ever more rarely while it brings no better plan."""
        self._splits += 1
        if self._splits >= self._pause:
            network = self._search.network
            nothing = RouteSet.of(network, network.padded([]))
            improved = self._diver.dive(self._search.allowed, flows, nothing, certificate.bound)
            growth = _GROWTH if self._reduction.can_fix(certificate) else _GROWTH_WHILE_FAR
            self._splits, self._pause = 0, _FIRST_PAUSE if improved else growth * self._pause
