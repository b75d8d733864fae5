"""From the places that users give to coordinates and driving times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bac.errors import InputError, unknown_name
from bac.io.values import Fields, matrix_of, plain_name, quoted
from bac.problem.validation import MAX_MATRIX_NODES, MAX_NUMBER, check_count

AXES = ("x", "y", "lat", "lon")
EARTH_KM = 6371.0088
MAX_RADIUS_KM = 300.0
"""Within this distance of the centre, the flat map is true to 0.04%."""


class Site(NamedTuple):
    """A node's place: its name, and the record whose keys, after `prefix`, hold its position."""

    name: str
    record: Fields
    prefix: str = ""

    def has(self, axis: str) -> bool:
        return self.prefix + axis in self.record

    def value(self, axis: str, limit: float) -> float:
        key = self.prefix + axis
        if abs(value := self.record.number(key, least=-MAX_NUMBER)) > limit:
            raise self.record.error(f"'{key}' must be from {-limit:g} to {limit:g}, not {value:g}")
        return value


def travel(
    sites: Sequence[Site], settings: Fields, seconds: float
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The coordinates and the matrix of an `Instance` whose nodes from 1 on lie at `sites`."""
    positions = _positions(sites)
    matrix = None
    if "matrix" in settings:
        if "speed" in settings:
            raise InputError("'speed' and 'matrix' both give the driving times; keep one")
        matrix = np.pad(_matrix(sites, settings), (1, 0))
    elif positions is None:
        raise InputError("the places need x and y, or lat and lon, or a 'matrix' of driving times")
    elif "speed" not in settings:
        raise InputError(
            "'speed' is missing: km per hour for lat and lon, or units of x and y per hour "
            f"({3600 / seconds:g} if distances are driving times)"
        )
    else:
        positions *= 3600 / seconds / settings.number("speed", least=1 / MAX_NUMBER)
    return None if positions is None else np.pad(positions, ((1, 0), (0, 0))), matrix


def _positions(sites: Sequence[Site]) -> np.ndarray | None:
    flat = next((site for site in sites if site.has("x") or site.has("y")), None)
    globe = next((site for site in sites if site.has("lat") or site.has("lon")), None)
    if flat and globe:
        raise globe.record.error(
            f"it has lat and lon, but {flat.record.place} has x and y; use one kind throughout"
        )
    if flat:
        return np.array([[site.value(axis, MAX_NUMBER) for axis in "xy"] for site in sites])
    return _projected(sites) if globe else None


def _projected(sites: Sequence[Site]) -> np.ndarray:
    """Kilometres east and north on the azimuthal equidistant map around the places' centre.

    A flat map gives distances on demand, where great circles would need a matrix.
    """
    lat, lon = np.radians([[site.value("lat", 90), site.value("lon", 180)] for site in sites]).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    x, y, z = np.median(points, axis=0)
    centre_lat, turn = np.arctan2(z, np.hypot(x, y)), lon - np.arctan2(y, x)
    east = np.cos(lat) * np.sin(turn)
    north = np.cos(centre_lat) * np.sin(lat) - np.sin(centre_lat) * np.cos(lat) * np.cos(turn)
    up = np.sin(centre_lat) * np.sin(lat) + np.cos(centre_lat) * np.cos(lat) * np.cos(turn)
    angle = np.arctan2(np.hypot(east, north), up)
    if EARTH_KM * angle.max() > MAX_RADIUS_KM:
        far = sites[angle.argmax()]
        raise far.record.error(
            f"'{far.prefix}lat' and '{far.prefix}lon' lie {EARTH_KM * angle.max():,.0f} km from "
            f"the other places; are they swapped? Beyond {MAX_RADIUS_KM:g} km, use a matrix"
        )
    return (EARTH_KM / np.sinc(angle / np.pi))[:, None] * np.column_stack([east, north])


def _matrix(sites: Sequence[Site], settings: Fields) -> np.ndarray:
    check_count("nodes with a matrix", len(sites) + 1, MAX_MATRIX_NODES)
    if "places" not in settings:
        raise InputError("'places' is missing: the names of the matrix's rows and columns")
    places = [str(place) for place in settings.sequence("places")]
    index: dict[str, int] = {}
    for at, place in enumerate(places):
        if index.setdefault(plain_name(place), at) != at:
            raise InputError(f"the matrix has the place {quoted(place)} twice")
    for site in sites:
        if not site.name:
            raise site.record.error(f"'{site.prefix[:-1]}', its place in the matrix, is missing")
        if plain_name(site.name) not in index:
            raise site.record.error(str(unknown_name("place", site.name, places)))
    order = [index[plain_name(site.name)] for site in sites]
    return matrix_of(settings, len(places))[np.ix_(order, order)]
