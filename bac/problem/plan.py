"""Plans: one timed route for each vehicle."""

from collections.abc import Sequence

import attrs

Routes = Sequence[Sequence[int]]
"""The node ids that each vehicle visits, from its start depot to an end depot."""


@attrs.frozen
class Stop:
    """A visit: when service or charging starts, how long it charges, and the charge on arrival."""

    node: int
    time: float
    charge: float = 0.0
    soc: float | None = None


@attrs.frozen
class Plan:
    """One route for each vehicle, idle ones too, in the order of the instance's vehicles."""

    routes: tuple[tuple[Stop, ...], ...]

    @property
    def nodes(self) -> list[list[int]]:
        return [[stop.node for stop in route] for route in self.routes]
