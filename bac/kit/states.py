"""How time and charge develop along a path, when charging may be stretched afterwards.

Charge is measured as time at the fastest station's rate. A vehicle at time T with charge b has the
state (T, T - b, -b): the second number is when it would have had to start charging from empty. In
all three less is better. Charging never lowers the second, as it takes time; driving raises all
three. So a path gives a lower bound on each, and is infeasible once these break a window or a
bound on the charge.
"""

import copy

import numpy as np

from bac.kit import Tightened, inner, lean_kernel

__all__ = ["State", "Steps", "advance", "gap_steps", "retreat"]

State = tuple[float, float, float]
"""(T, T - b, -b) for a vehicle at time T with charge b."""

TIME, ENERGY, EARLIEST, LATEST, LEAST, MOST, CHARGES = range(7)
"""The columns of a step."""


class Steps:
    """The data of legs, in the form that `advance` takes.

    Attributes:
        rate: the fastest station's, by which a state measures charge.
        slack: the tolerance that it grants on times and charges.
    """

    def __init__(self, instance: Tightened) -> None:
        self._instance, stations = instance, list(instance.stations)
        usual = instance.scale.energy / instance.scale.time
        self.rate = instance.charge_rate[stations].max() if stations else usual
        self.slack = instance.tolerance.time + instance.tolerance.energy / self.rate

    def best(self, node: np.ndarray, earliest: np.ndarray) -> np.ndarray:
        """For each node, a state that is at least as good as that of any vehicle there."""
        most = self._instance.soc_max[node] / self.rate
        return np.stack([earliest, earliest - most, -most], axis=-1)

    def of(
        self, tail: np.ndarray, head: np.ndarray, earliest: np.ndarray, latest: np.ndarray
    ) -> np.ndarray:
        """A row for each leg, given the bounds on the time at its head."""
        time, energy = self._instance.travel_time[tail, head], self._instance.energy[tail, head]
        return self.taking(time, energy, head, earliest, latest)

    def taking(
        self,
        time: np.ndarray | float,
        energy: np.ndarray | float,
        head: np.ndarray,
        earliest: np.ndarray,
        latest: np.ndarray,
    ) -> np.ndarray:
        """The same for ways to `head` that take any time and energy, with no station on them."""
        instance, rate = self._instance, self.rate
        columns = (
            time, energy / rate, earliest, latest + self.slack,
            instance.soc_min[head] / rate - self.slack, instance.soc_max[head] / rate,
            np.isin(head, instance.stations),
        )  # fmt: skip
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def within_windows(self, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        """A row for each leg, with the time window of its head."""
        return self.of(tail, head, self._instance.earliest[head], self._instance.latest[head])


def gap_steps(instance: Tightened) -> Steps:
    """Steps over shortest paths, for where anything may lie between two nodes."""
    shortened = copy.copy(instance)
    shortened.travel_time, shortened.energy = instance.shortest_time, instance.shortest_energy
    return Steps(shortened)


@lean_kernel
def advance(state: State, step: np.ndarray) -> State:
    """The state after one leg, with charging if it ends at a station; infinite if infeasible."""
    time, origin, lack = arrive(state, step)
    return time, origin, -step[MOST] if step[CHARGES] and time < np.inf else lack


@inner
def arrive(state: State, step: np.ndarray) -> State:
    """`advance`, before any charging."""
    time, origin, lack = state
    origin += step[TIME] + step[ENERGY]
    time = max(max(time + step[TIME], step[EARLIEST]), origin + step[LEAST])
    lack = max(max(lack + step[ENERGY], -step[MOST]), origin - step[LATEST])
    if time > step[LATEST] or -lack < step[LEAST]:
        return np.inf, np.inf, np.inf
    return time, max(origin, time + lack), lack


@lean_kernel
def retreat(limit: State, step: np.ndarray) -> State:
    """Bounds on the states from which `advance` stays within `limit`; -inf if there are none."""
    time = min(limit[0], step[LATEST])
    lack = -step[LEAST] if step[CHARGES] else min(limit[2], -step[LEAST])
    if step[EARLIEST] > time or limit[2] < -step[MOST]:
        return -np.inf, -np.inf, -np.inf
    origin = min(min(limit[1], time - step[LEAST]), lack + step[LATEST])
    return (
        time - step[TIME],
        origin - step[TIME] - step[ENERGY],
        min(lack, limit[1] - step[EARLIEST]) - step[ENERGY],
    )
