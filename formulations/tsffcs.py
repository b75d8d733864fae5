"""TSFFCS, the time-space fragment formulation (Zhao, Abdin and Puchinger 2026, section 3.3.2)."""

import bac
from bac.formulations.fragment_flow import FRAGMENT_VIEWS, fragment_layout
from bac.formulations.grid_rules import are_multiples, charges_fit, rates_that_matter, unit_of
from bac.formulations.time_space_flow import checked_width, time_space_model
from bac.kit import Brief, Formulation, Model, Tightened

# Its LP is large and degenerate, and no restart shrinks it.
_LITTLE_STRONG_BRANCHING = {
    "branching/relpscost/degeneracyaware": 1,
    "branching/relpscost/inititer": 0,
    "branching/relpscost/sbiterquot": 0.1,
}


@bac.formulation(views=FRAGMENT_VIEWS, name="tsffcs")
class Tsffcs(Formulation):
    """Fragments on a grid of times, with charge as a flow. Approximate without --unit.

    `width` is the step to which the approximate mode rounds times down.
    """

    self_contained = True

    def __init__(self, instance: Tightened, width: float | None = None) -> None:
        super().__init__(instance)
        unit = unit_of(instance)
        self.approximate = unit is None
        if unit is None:
            self.width = instance.scale.time if width is None else checked_width("tsffcs", width)
            return
        if width is not None:
            raise bac.InputError("tsffcs.width is for continuous data; here --unit sets the grid")
        self.width = unit
        if not _whole_times_suffice(instance, unit):
            self.restriction = f"charging times in whole units of {unit:g}"

    def build(self, brief: Brief) -> Model:
        layout = fragment_layout(self.instance, brief, self.width if self.approximate else None)
        option = "--set tsffcs.width=" if self.approximate else "--unit "
        whole = self.approximate or self.restriction is not None
        model = time_space_model(layout, brief, self.width, option, whole_charging=whole)
        model.scip_settings = {**model.scip_settings, **_LITTLE_STRONG_BRANCHING}
        return model


def _whole_times_suffice(instance: Tightened, unit: float) -> bool:
    """Whether every route that can be scheduled can also be with charging times on the grid.

    Windows and the battery bound sums of consecutive charging times. With one rate that is an
    interval matrix, so it has a whole solution if all energies are whole charging times.
    """
    rates = rates_that_matter(instance)
    if len(rates) != 1:
        return not rates
    fits_driving = are_multiples(instance.source.discharge_rate, rates[0])
    return fits_driving and charges_fit(instance, rates[0] * unit)
