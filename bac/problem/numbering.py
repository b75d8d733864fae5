"""The same instance under other node ids."""

import random
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bac.problem.instance import Instance, Vehicle

_BY_NODE = (
    "service", "load", "earliest", "latest", "ride_limit", "penalty", "charge_rate", "coordinates",
)  # fmt: skip


def depots_and_stations(instance: Instance) -> list[int]:
    starts = [vehicle.depot for vehicle in instance.vehicles]
    return list(dict.fromkeys([*starts, *instance.end_depots, *instance.stations]))


def place_of(instance: Instance, depot: int, tails: ArrayLike, heads: ArrayLike) -> bytes:
    """Equal for depots at one place: with a matrix, for the same legs from `tails` to `heads`."""
    if instance.coordinates is not None and instance.matrix is None:
        return instance.coordinates[depot].tobytes()
    legs = instance.cost, instance.time, instance.energy
    return np.array([amount(tails, heads) for amount in legs]).tobytes()


def with_nodes(instance: Instance, kept: Sequence[int], n: int) -> Instance:
    """The instance of `n` requests whose node i is node `kept[i]` of this one.

    A node that is listed twice has its role at the later place.
    """
    new, old = {node: at for at, node in enumerate(kept)}, list(kept)
    stations, own = [new[node] for node in instance.stations], set(instance.stations)
    arrays = {
        name: values[old] for name in _BY_NODE if (values := getattr(instance, name)) is not None
    }
    arrays["charge_rate"] = arrays["charge_rate"] * np.isin(range(len(old)), stations)
    legs = instance.paper_legs

    def moved(car: Vehicle) -> Vehicle:
        ends = car.end_depots and [new[end] for end in car.end_depots if end in new]
        return attrs.evolve(car, depot=new[car.depot], end_depots=ends)

    return attrs.evolve(
        instance,
        n=n,
        vehicles=tuple(map(moved, instance.vehicles)),
        end_depots=[new[node] for node in instance.end_depots],
        stations=stations,
        charge_curve={new[k]: curve for k, curve in instance.charge_curve.items() if k in own},
        plugs={new[k]: count for k, count in instance.plugs.items() if k in own},
        matrix=None if instance.matrix is None else instance.matrix[np.ix_(old, old)],
        paper_legs=None if legs is None else legs[np.ix_([0, 1], old, old)],
        names=instance.names and tuple(instance.names[node] for node in old),
        **arrays,
    )


def with_own_depots(instance: Instance) -> Instance:
    """The instance in which all vehicles of a start depot are alike.

    The first vehicle's kind keeps the depot. Each other gets a copy of it, after the last id.
    """
    first = {car.depot: car for car in reversed(instance.vehicles)}
    others = list(dict.fromkeys(car for car in instance.vehicles if car != first[car.depot]))
    if not others:
        return instance
    copy = {car: node for node, car in enumerate(others, start=instance.size)}
    fleet = tuple(attrs.evolve(car, depot=copy.get(car, car.depot)) for car in instance.vehicles)
    kept = [*range(instance.size), *(car.depot for car in others)]
    return attrs.evolve(with_nodes(instance, kept, instance.n), vehicles=fleet)


def renumbered(instance: Instance, seed: int) -> Instance:
    """With its depots and stations at random ids. Most often one of them has the id 0."""
    rng, stops = random.Random(f"ids {seed}"), range(1, 2 * instance.n + 1)
    others = [0, *range(stops.stop, instance.size)]
    starts = [vehicle.depot for vehicle in instance.vehicles]
    # A start depot twice as often, as in the classic dial-a-ride files.
    first = rng.choice(
        rng.choice([starts, starts, instance.end_depots, instance.stations or starts, [0]])
    )
    others.remove(first)
    rng.shuffle(others)
    return with_nodes(instance, [first, *stops, *others], instance.n)
