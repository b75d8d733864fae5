"""The network of a model on physical nodes."""

from bac.network.arcs import Arcs, physical_arcs
from bac.network.events import DIRECT

__all__ = ["DIRECT", "Arcs", "physical_arcs"]
