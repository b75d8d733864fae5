"""The instances of an audit: the tiny ones of every kind, and variants that provoke separators."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from bac.lab.explain.parts import stops_of
from bac.problem import tiny
from bac.problem.generator import generate
from bac.problem.instance import CHARGING_FEATURES, Instance
from bac.problem.numbering import depots_and_stations, renumbered, with_nodes
from bac.problem.tiny import tiny_instance, without_charging
from bac.problem.tiny_charging import tight_instance
from bac.problem.variation import vary

_UNIT = 3.0
_FLEETS = (
    (tiny.with_mixed_fleet, (3, 4)),
    (tiny.with_durations, (4, 7)),
    (tiny.with_shifts, (5,)),
    (tiny.with_own_ends, (3, 5)),
    (tiny.with_vehicle_costs, (5, 7)),
)
"""Each change, with its turns."""


@lru_cache(maxsize=512)
def audit_instance(
    seed: int, rounded: bool = False, optional: bool = False, feature: str | None = None
) -> Instance:
    """`standard_instance`, at times with a mixed fleet, durations, shifts, own depots or costs.

    One in thirteen has charging curves or limited plugs, and all have the `feature`. With
    `optional`, two in five have requests that may be left out. The `rounded` one is for the models
    that refuse the other, so it has none of these.
    """
    turn = seed % 11
    if rounded:
        return standard_instance(seed, rounded)
    if feature or seed % 13 == 12:
        both = CHARGING_FEATURES if seed % 3 == 0 else ()
        instance = tight_instance(seed, *(both or filter(None, [feature])))
    else:
        instance = standard_instance(seed, rounded)
        for change, turns in _FLEETS:
            instance = change(instance, seed) if turn in turns else instance
    return tiny.with_penalties(instance, seed) if optional and seed % 5 in (1, 3) else instance


@lru_cache(maxsize=512)
def standard_instance(seed: int, rounded: bool = False) -> Instance:
    """The variants take turns with a period that shares no factor with that of the kinds."""
    instance, turn = tiny_instance(seed), seed % 11
    if turn in (1, 4, 8):
        instance = _roomy(instance)
    elif turn == 2:
        instance = _with_spare_vehicles(instance)
    elif turn == 6:
        instance = _longer(seed)
    elif turn == 9:
        instance = without_charging(instance)
    instance = renumbered(instance, seed)
    return vary(instance, unit=_UNIT) if rounded or turn == 10 else instance


def reduced(instance: Instance, requests: Sequence[int] | None = None, **changes: Any) -> Instance:
    """The changed instance with these requests, without the nodes that fall unused.

    Node 0 keeps its id, which may be the cause of a fault.
    """
    instance, requests = attrs.evolve(instance, names=None, **changes), requests or instance.pickups
    kept = [0, *stops_of(instance, requests), *depots_and_stations(instance)]
    return with_nodes(instance, list(dict.fromkeys(kept)), len(requests))


def _roomy(instance: Instance) -> Instance:
    """Wider windows make LP points fractional. Fewer stations keep the plans few."""
    if instance.n > 3:
        instance = without_charging(instance)
    is_stop = np.isin(np.arange(instance.size), stops_of(instance, instance.pickups))
    return reduced(
        instance,
        name=f"{instance.name}-roomy",
        stations=instance.stations[:1],
        earliest=np.where(is_stop, np.maximum(0, instance.earliest - 10), instance.earliest),
        latest=instance.latest + 10,
    )


def _with_spare_vehicles(instance: Instance) -> Instance:
    """Twins of the first vehicle, so that several are idle and depots are merged."""
    twins = 3 - len(instance.vehicles) + (instance.n == 2)
    return reduced(
        instance,
        name=f"{instance.name}-spare",
        vehicles=instance.vehicles + instance.vehicles[:1] * twins,
        end_depots=instance.end_depots + instance.end_depots[:1] * twins,
        stations=instance.stations[:1],
        max_visits=instance.max_visits or 2,
    )


def _longer(seed: int) -> Instance:
    """Five requests, for cuts on long paths and large sets."""
    instance = generate(5, 2, seed, stations=1, horizon=130, battery=3.5, gamma=0.1)
    return vary(instance, max_visits=1 + seed % 2)
