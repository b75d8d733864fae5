"""`auto` and `heuristic`: rules that choose, and build no model of their own."""

from collections.abc import Sequence
from types import MappingProxyType

import bac
from bac.kit import Choice


@bac.formulation(name="auto")
class Auto(Choice):
    """The fastest exact formulation that supports the instance and the plugins."""

    tuned = MappingProxyType({"fixing": True})
    last_resort = "arcs"

    def candidates(self, instance: bac.Instance) -> Sequence[str]:
        # Pricing takes charging to be linear and plugs to be free, where IEBF has cuts for them.
        first = ["iebf", "routes"] if instance.restricts_charging else ["routes", "iebf"]
        return [*first, "rebf"]


@bac.formulation(name="heuristic")
class Heuristic(Choice):
    """Large-neighbourhood search alone, until the time limit. It proves nothing."""

    def candidates(self, instance: bac.Instance) -> Sequence[str]:
        return []
