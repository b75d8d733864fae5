"""The instance as the search's kernels read it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from bac.heuristics.compiled import inlined
from bac.problem.instance import Instance, Vehicle, round_to
from bac.problem.numbering import place_of

CHORDS = 4
"""A curve with more pieces than this is followed by so many chords."""

_MATRIX_NODES = 1000
"""Beyond this many nodes, distances are computed on demand."""

_TOLERANCE_SHARE = 1e-3
"""The search forgives rounding errors only, so that its plans pass the checker with room."""

_SHORTCUT = 1e-3
"""A way through a station that saves less than this, in the instance's scale, is noise."""

_NODE_FLOATS = ("x", "y", "service", "earliest", "latest", "ride_limit", "penalty", "rate", "home")
_NODE = np.dtype([*((name, "f8") for name in _NODE_FLOATS), ("load", "i8")], align=True)
_OUTLET = np.dtype([("plugs", "i8"), ("service", "f8")], align=True)
_CURVE_PIECE = np.dtype([("share", "f8"), ("rate", "f8"), ("joins", "?")], align=True)

_round_to: Callable = inlined(round_to)


class Problem(NamedTuple):
    """An instance in arrays and plain numbers.

    Attributes:
        nodes: windows tightened by the ride limits; `home` is the drive to the nearest end depot.
        drives: driving times, or empty if they come from the coordinates.
        rounded: the instance's `paper_legs`, or empty.
        quickest: the time of each leg, through a station if that is quicker; may be empty.
        places: the node of each station, then of one end depot of each kind.
        may_end: [kind of vehicle, place]: whether that is one of its end depots.
        outlets: each station's plugs, or 0 if it has enough, and its `Instance.plug_service`.
        curves: [station, piece]: the rate, and the share of the battery up to which it applies.
            It `joins` the piece before in one chord, or not.
        optional: whether any request may be left out.
        dearest_vehicle: the highest cost of using one.
        curved, queues: whether any station has a curve, and too few plugs.
        capped: whether routes must book their stations.
        contested: whether vehicles compete for stations or end depots.
        shortcuts: whether a leg can be quicker or cheaper through a station.
        saving: the most cost that such a way saves.
        reach: about the longest drive.
    """

    nodes: np.ndarray
    drives: np.ndarray
    rounded: np.ndarray
    quickest: np.ndarray
    places: np.ndarray
    may_end: np.ndarray
    outlets: np.ndarray
    curves: np.ndarray
    n: int
    fleet: int
    stations: int
    mixed_seats: bool
    optional: bool
    dearest_vehicle: float
    discharge: float
    unit: float
    travel_weight: float
    excess_weight: float
    time_noise: float
    energy_noise: float
    cost_noise: float
    curved: bool
    queues: bool
    capped: bool
    contested: bool
    shortcuts: bool
    saving: float
    reach: float


@inlined
def drive(p: Problem, tail: int, head: int) -> float:
    if len(p.drives):
        return p.drives[tail, head]
    dx, dy = p.nodes[tail].x - p.nodes[head].x, p.nodes[tail].y - p.nodes[head].y
    return np.sqrt(dx * dx + dy * dy)


@inlined
def leg(p: Problem, tail: int, head: int) -> tuple[float, float, float]:
    """The cost, time and energy of a leg."""
    driven = drive(p, tail, head)
    time, draining = driven + p.nodes[tail].service, driven
    if p.unit > 0:
        if len(p.rounded):
            time, draining = p.rounded[0, tail, head], p.rounded[1, tail, head]
        else:
            time, draining = _round_to(time, p.unit), _round_to(driven, p.unit)
    return p.travel_weight * driven, time, p.discharge * draining


@inlined
def least_time(p: Problem, tail: int, head: int) -> float:
    return p.quickest[tail, head] if len(p.quickest) else leg(p, tail, head)[1]


def end_kinds(instance: Instance) -> list[list[int]]:
    """The end depots, grouped where one is as good as another."""
    starts = [vehicle.depot for vehicle in instance.vehicles]
    tails = np.unique([*instance.dropoffs, *starts, *instance.stations])
    places = {end: place_of(instance, end, tails, end) for end in set(instance.end_depots)}
    owners = {car.end_depots: car for car in instance.vehicles}.values()
    timed = instance.limits_duration or "shifts" in instance.features
    kinds: dict[tuple[object, ...], list[int]] = {}
    for end in instance.end_depots:
        window = instance.earliest[end] if timed else 0.0, instance.latest[end]
        users = tuple(car.may_end_at(end) for car in owners)
        kinds.setdefault((places[end], window, users), []).append(end)
    return list(kinds.values())


def vehicle_kinds(instance: Instance) -> dict[object, Vehicle]:
    """A vehicle of each kind, in the order in which routes number them."""
    return {vehicle.kind: vehicle for vehicle in instance.vehicles}


def problem_of(instance: Instance, ends: list[int]) -> Problem:
    """The `Problem` of an instance, given one end depot of each kind."""
    drives = np.empty((0, 0)) if instance.matrix is None else instance.matrix
    quickest, shortcuts, saving = np.empty((0, 0)), False, 0.0
    ids = np.arange(instance.size)
    if instance.size <= _MATRIX_NODES:
        drives, times = instance.cost(ids[:, None], ids), instance.time(ids[:, None], ids)
        quickest = _through_stations(instance, times)
        saving = float((drives - _through_stations(instance, drives)).max())
        shortcuts = max(saving, (times - quickest).max()) > _SHORTCUT * instance.scale.time
    rounded = np.empty((0, 0, 0)) if instance.paper_legs is None else instance.paper_legs
    drives.setflags(write=False)
    rounded.setflags(write=False)
    nodes = _nodes(instance, ends)
    used = [*instance.pickups, *instance.dropoffs, *instance.stations]
    used += [vehicle.depot for vehicle in instance.vehicles]
    tolerance = instance.tolerance
    queues = bool(instance.contested_stations)
    capped = queues or (instance.max_visits is not None and bool(instance.stations))
    outlets = [
        (instance.plugs[k] if k in instance.contested_stations else 0, instance.plug_service(k))
        for k in instance.stations
    ]
    places = np.array([*instance.stations, *ends], dtype=np.int64)
    homes = [car.end_depots or places for car in vehicle_kinds(instance).values()]
    return Problem(
        nodes=nodes,
        drives=drives,
        rounded=rounded,
        quickest=quickest,
        places=places,
        may_end=np.array([np.isin(places, own) for own in homes]),
        outlets=np.array(outlets, dtype=_OUTLET),
        curves=_curves(instance),
        n=int(instance.n),
        fleet=len(instance.vehicles),
        stations=len(instance.stations),
        mixed_seats=len({vehicle.seats for vehicle in instance.vehicles}) > 1,
        optional=bool(instance.optional),
        dearest_vehicle=float(max(vehicle.cost for vehicle in instance.vehicles)),
        discharge=float(instance.discharge_rate),
        unit=float(instance.unit or 0),
        travel_weight=float(instance.travel_weight),
        excess_weight=float(instance.excess_weight),
        time_noise=_TOLERANCE_SHARE * tolerance.time,
        energy_noise=_TOLERANCE_SHARE * tolerance.energy,
        cost_noise=_TOLERANCE_SHARE * tolerance.cost,
        curved=bool(instance.curved_stations),
        queues=queues,
        capped=capped,
        contested=len(instance.vehicles) > 1 and (capped or len(ends) > 1),
        shortcuts=bool(shortcuts),
        saving=float(instance.travel_weight * saving),
        reach=max(2 * float(nodes["home"][used].max()), 6 * instance.scale.time),
    )


def _curves(instance: Instance) -> np.ndarray:
    """Shorter curves end in pieces of no length."""
    vehicle = attrs.evolve(instance.vehicles[0], battery=1.0)
    pieces = [instance.charger(station, vehicle).pieces for station in instance.stations]
    curves = np.ones((len(pieces), max(map(len, pieces), default=1)), dtype=_CURVE_PIECE)
    for curve, own in zip(curves, pieces, strict=True):
        curve["share"][: len(own) - 1] = [share for share, _ in own[1:]]
        curve["rate"][: len(own)] = [rate for _, rate in own]
        curve["joins"][: len(own)] = np.arange(len(own)) % math.ceil(len(own) / CHORDS)
    return curves


def _through_stations(instance: Instance, legs: np.ndarray) -> np.ndarray:
    """`legs`, lowered where a vehicle may be empty and the way through a station is shorter."""
    starts = [vehicle.depot for vehicle in instance.vehicles]
    empty = np.ix_([*instance.dropoffs, *starts], [*instance.pickups, *instance.end_depots])
    block = legs[empty]
    for station in instance.stations:
        np.minimum(block, legs[empty[0], station] + legs[station, empty[1]], out=block)
    least = legs.copy()
    least[empty] = block
    return least


def _drives_home(instance: Instance, ends: list[int]) -> np.ndarray:
    ids = np.arange(instance.size)
    if instance.matrix is not None or len(ids) * len(ends) <= _MATRIX_NODES**2:
        return instance.cost(ids[:, None], ends).min(axis=1)
    from scipy.spatial import KDTree

    assert instance.coordinates is not None
    places = np.unique(instance.coordinates[ends], axis=0)
    return KDTree(places).query(instance.coordinates)[0]


def _nodes(instance: Instance, ends: list[int]) -> np.ndarray:
    nodes = np.zeros(instance.size, dtype=_NODE)
    if instance.coordinates is not None:
        nodes["x"], nodes["y"] = instance.coordinates.T
    nodes["service"], nodes["load"] = instance.service, instance.load
    nodes["ride_limit"], nodes["rate"] = instance.ride_limit, instance.charge_rate
    nodes["home"], nodes["penalty"] = _drives_home(instance, ends), instance.penalty
    # Labels multiply a rate, which may be zero, by windows that may have no end.
    earliest, latest = instance.earliest.copy(), np.minimum(instance.latest, 1e30)
    up, off = slice(1, instance.n + 1), slice(instance.n + 1, 2 * instance.n + 1)
    earliest[up] = np.maximum(earliest[up], earliest[off] - instance.ride_limit[up])
    latest[off] = np.minimum(latest[off], latest[up] + instance.ride_limit[up])
    latest[off] = np.minimum(latest[off], latest[ends].max())
    earliest[off] = np.maximum(earliest[off], earliest[up])
    latest[up] = np.minimum(latest[up], latest[off])
    nodes["earliest"], nodes["latest"] = earliest, latest
    return nodes
