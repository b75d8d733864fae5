"""What the author of a formulation, or of a separator like ours, needs beyond `bac` itself."""

from bac.network.fragments import Fragments, enumerate_fragments
from bac.network.orders import OrderRules, impossible_order
from bac.network.tightened import Tightened
from bac.network.usable import Usable
from bac.plugins.formulation import Brief, Choice, Formulation, Levers, StationCopies
from bac.plugins.model import Decoded, Model
from bac.plugins.readings import Reading, Share, Trip
from bac.runtime.deadline import Deadline
from bac.runtime.kernels import inner, kernel, lean_kernel, stopped, wide
from bac.runtime.startup import starting_up

__all__ = [
    "MARGIN", "Brief", "Choice", "Deadline", "Decoded", "Formulation", "Fragments", "Levers",
    "Model", "OrderRules", "Reading", "Share", "StationCopies", "Tightened", "Trip", "Usable",
    "enumerate_fragments", "impossible_order", "inner", "kernel", "lean_kernel",
    "starting_up", "stopped", "wide",
]  # fmt: skip

MARGIN = 1e-4
"""Flows below this count as none, and a cut is sought only if it is violated by more."""
