"""Time-space fragments with times rounded down: a relaxation, made exact by a lazy constraint."""

import attrs
import numpy as np

import bac
from bac.formulations.fleet_rows import FEATURES, add_fleet_rows, with_fleet_views
from bac.formulations.fragment_flow import FRAGMENT_VIEWS, fragment_layout
from bac.formulations.time_space_flow import checked_width, time_space_model
from bac.kit import Brief, Formulation, Model, Tightened

_STEPS_PER_RIDE = 3
_MOST_STEPS_PER_WINDOW = 12


@bac.formulation(views=FRAGMENT_VIEWS, name="rounded")
class Rounded(Formulation):
    """Fragments on a grid that rounds times down, checked on the true data. Always exact."""

    requires = ("chains", "vehicle_chains")
    any_fleet = True
    features = FEATURES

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
    """A fraction of the typical ride, unless the windows are so wide that it makes many steps."""
    if not instance.n:
        return instance.scale.time
    up = np.array(instance.pickups)
    ride = np.median(instance.travel_time[up, up + instance.n])
    window = np.mean(instance.latest[up] - instance.earliest[up])
    width = float(max(ride / _STEPS_PER_RIDE, window / _MOST_STEPS_PER_WINDOW))
    return width if width > instance.tolerance.time else instance.scale.time
