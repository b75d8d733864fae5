"""What is tried at a node of a tree over routes before it is split."""

import numpy as np

from bac.engine.session import Session
from bac.pricing.closing import Certificate, Closer
from bac.pricing.diving import Diver
from bac.pricing.master import RouteSet
from bac.pricing.search import RouteSearch

_NODE_ROOM = 60_000
"""How many labels route enumeration at a node may take."""

_FIRST_PAUSE = 12.0
"""How many nodes are split between two dives."""

_GROWTH, _GROWTH_WHILE_FAR = 1.5, 1.1
"""How the pause grows after a dive in vain. A plan too poor to fix any arc slows every node."""


class Settler:
    """Works on the allowed arcs of `search`, at the duals that proved the node's bound."""

    def __init__(self, search: RouteSearch, session: Session) -> None:
        self._search, self._record = search, session.record
        self.closer = Closer(search, session.record, session.ceiling)
        self._diver = Diver(search.network, session.record, session.deadline)
        self._splits, self._pause = 0, _FIRST_PAUSE

    def fix(self, certificate: Certificate) -> None:
        """Allow only the arcs that a better plan may use."""
        search, closer = self._search, self.closer
        if self._record.best is not None and closer.can_fix(certificate):
            search.allow(search.allowed & (closer.arc_bounds(certificate) < closer.ceiling))

    def find_plans(self, certificate: Certificate, flows: np.ndarray) -> float:
        """Returns a bound on those that it has not tried. It suits the standard problem only."""
        bound = self.closer.enumerate_plans(certificate, _NODE_ROOM)
        if bound < self.closer.cutoff:
            self._dive(certificate, flows)
        return bound

    def _dive(self, certificate: Certificate, flows: np.ndarray) -> None:
        """Now and then, and ever more rarely while it brings no better plan."""
        self._splits += 1
        if self._splits >= self._pause:
            network = self._search.network
            nothing = RouteSet.of(network, network.padded([]))
            improved = self._diver.dive(self._search.allowed, flows, nothing, certificate.bound)
            growth = _GROWTH if self.closer.can_fix(certificate) else _GROWTH_WHILE_FAR
            self._splits, self._pause = 0, _FIRST_PAUSE if improved else growth * self._pause
