"""The interface between a formulation whose columns are routes, and their solver."""

from abc import abstractmethod
from collections.abc import Callable, Collection
from types import MappingProxyType

import numpy as np

from bac.plugins.formulation import Brief, Formulation
from bac.plugins.model import Decoded, Model
from bac.pricing.network import RouteNetwork


class RouteModel(Model):
    """Its variables are the arcs of `routes`. Branch-and-price spreads each row over the routes."""

    def __init__(
        self, routes: RouteNetwork, decode: Callable[[np.ndarray], Decoded], views: Collection[str]
    ) -> None:
        super().__init__(routes.fragments, decode, views)
        self.routes = routes


class RouteFormulation(Formulation):
    """A formulation for branch-and-price, in whose own search reduced-cost fixing takes place."""

    tuned = MappingProxyType({"fixing": True})

    @abstractmethod
    def build(self, brief: Brief) -> RouteModel: ...
