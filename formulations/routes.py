"""Branch-price-and-cut: set partitioning over routes, which labelling builds from fragments."""

import bac
from bac.formulations.fleet_rows import FEATURES
from bac.kit import Brief, Tightened
from bac.kit.routes import ROUTE_VIEWS, RouteFormulation, RouteModel, common_rate, route_model

DEFAULT = bac.CutSet("default", ["subset_row"], formulations=["routes"])


@bac.formulation(views=ROUTE_VIEWS, name="routes")
class Routes(RouteFormulation):
    """Whole routes as columns, by branch-price-and-cut. The fastest."""

    any_fleet = True
    features = FEATURES

    def __init__(self, instance: Tightened) -> None:
        super().__init__(instance)
        if any(vehicle.max_duration is not None for vehicle in instance.vehicle_at.values()):
            common_rate(instance)

    def build(self, brief: Brief) -> RouteModel:
        return route_model(self.instance, brief)
