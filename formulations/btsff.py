"""BTSFF, the battery-time-space formulation (Zhao, Abdin and Puchinger 2026, section 3.3.3)."""

import math

import bac
from bac.formulations.fragment_flow import FRAGMENT_VIEWS, FragmentFlow, fragment_layout
from bac.formulations.grid_rules import charge_to_spare, rates_that_matter, unit_of
from bac.kit import Brief, Formulation, Model, Tightened
from bac.kit.grids import Grid, contracted, reachable, require_room, with_levels


@bac.formulation(views=FRAGMENT_VIEWS, name="btsff")
class Btsff(Formulation):
    """Fragments on a grid of times and levels of charge. Needs --unit."""

    self_contained = True

    def __init__(self, instance: Tightened) -> None:
        super().__init__(instance)
        source, unit = instance.source, unit_of(instance)
        if unit is None:
            raise bac.UnsupportedError(
                f"{source.name}: btsff needs times and charge on a grid; round them with --unit, "
                "or solve the data as they are with --formulation rounded"
            )
        starts_short = any(vehicle.start_soc < vehicle.end_soc for vehicle in source.vehicles)
        if not source.discharge_rate and starts_short:
            raise bac.UnsupportedError(
                f"{source.name}: btsff counts charge in units of driving, but here driving uses "
                "none; use --formulation tsffcs"
            )
        self.unit = unit
        # One level is enough where the charge cannot run out.
        self.level = math.inf if charge_to_spare(instance) else source.discharge_rate * unit
        # Only then does each step of time charge exactly one level.
        self.level_per_step = all(
            math.isclose(rate, source.discharge_rate, rel_tol=1e-12)
            for rate in rates_that_matter(instance)
        )
        if not self.level_per_step:
            self.restriction = (
                f"charging times in whole units of {unit:g} and charge in whole levels of "
                f"{self.level:g}"
            )

    def build(self, brief: Brief) -> Model:
        levers, deadline = brief.levers, brief.deadline
        layout = fragment_layout(self.instance, brief).in_levels(self.level)
        if levers.lean and self.level_per_step:
            layout = layout.with_bays()
        grid = Grid(layout, self.unit, levers.lean, whole=True)
        require_room(grid, "--unit ")
        network = grid.expand(deadline)
        if levers.pruning:
            network = network.pruned(deadline)
        arcs = with_levels(network, deadline, lean=levers.lean)
        if levers.pruning:
            arcs = reachable(arcs)
        if levers.lean:
            arcs = contracted(arcs, deadline)
        model = FragmentFlow(layout, arcs, brief).model
        # Strong branching costs more than it saves on LPs as degenerate as these.
        model.scip_settings = {**model.scip_settings, "branching/pscost/priority": 100_000}
        return model
