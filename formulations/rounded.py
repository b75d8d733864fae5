"""Time-space fragments with times rounded down: a relaxation, made exact by a lazy constraint."""

from types import MappingProxyType

import attrs

import bac
from bac.formulations.fleet_rows import FEATURES, add_fleet_rows, with_fleet_views
from bac.formulations.fragment_flow import FRAGMENT_VIEWS, fragment_layout
from bac.formulations.time_space_flow import checked_width, time_space_model
from bac.kit import Brief, Formulation, Model, Tightened


@bac.formulation(views=FRAGMENT_VIEWS, name="rounded")
class Rounded(Formulation):
    """Fragments on a grid that rounds times down, checked on the true data. Always exact."""

    requires = ("chains", "vehicle_chains")
    any_fleet = True
    features = FEATURES
    tuned = MappingProxyType({"defer_rows": True, "restart": True})

    def __init__(self, instance: Tightened, width: float | None = None) -> None:
        super().__init__(instance)
        self.width = default_width(instance) if width is None else checked_width("rounded", width)

    def build(self, brief: Brief) -> Model:
        layout = fragment_layout(self.instance, brief).with_instant_charging()
        if brief.usable is not None:  # what is left lies on true routes, so pruning finds little
            brief = attrs.evolve(brief, levers=attrs.evolve(brief.levers, pruning=False))
        brief = with_fleet_views(self.instance, brief)
        model = time_space_model(layout, brief, self.width, "--set rounded.width=")
        return add_fleet_rows(model, self.instance)


def default_width(instance: Tightened) -> float:
    """Wider than any window, so that each stop has one time: its earliest.

    Debt cuts keep time better than a finer grid does, and on a far smaller LP.
    """
    return 2 * float(instance.latest[list(instance.end_depots)].max()) or instance.scale.time
