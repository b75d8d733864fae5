"""Saved points: an LP solution through its views, with the instance and the network."""

import json
import os
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bac.engine.state import known
from bac.errors import InputError
from bac.io.documents import parse_json
from bac.io.instance_json import instance_from_dict, instance_to_dict
from bac.io.output import write_atomically
from bac.io.text import read_text
from bac.io.values import check_version, located
from bac.network.events import EventNetwork
from bac.network.fragments import Fragments
from bac.network.tightened import Tightened
from bac.plugins.node import Subtree
from bac.plugins.point import Point
from bac.plugins.space import Space

FORMAT = 1

_NETWORKS: dict[str, type] = {"events": EventNetwork, "fragments": Fragments}


def save_point(point: Point, path: str | os.PathLike[str], **facts: Any) -> None:
    write_atomically(path, format_point(point, **facts))


def format_point(point: Point, **facts: Any) -> str:
    """The point with all the views of its model. `facts` are for the file's reader."""
    views = {
        name: {
            "shape": table.shape,
            "keys": table.flat_keys.tolist(),
            "values": point._values[table.entries].tolist(),
        }
        for name, table in point._space.tables.items()
    }
    content = {
        "format": FORMAT,
        "kind": "point",
        **facts,
        "depth": point.depth,
        "round": point.round,
        "instance": instance_to_dict(point.instance.source),
        "network": _network_to_dict(point.network),
        "views": views,
        "subtree": _subtree_to_dict(point.subtree),
    }
    return json.dumps(content, separators=(",", ":"), default=int) + "\n"


def load_point(path: str | os.PathLike[str]) -> Point:
    """A point that `bac inspect` or `bac audit` saved. `separator(point)` lists its cuts."""
    with located(path):
        stored = parse_json(read_text(Path(path)))
        if not isinstance(stored, dict) or stored.get("kind") != "point":
            raise InputError("this is no saved point; `bac inspect FILE --save PATH` writes one")
        check_version(stored, FORMAT, required=True)
        try:
            return _point_from_dict(stored)
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            problem = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"the saved point is damaged: {problem}") from None


def _point_from_dict(stored: dict[str, Any]) -> Point:
    instance = Tightened(instance_from_dict(stored["instance"]))
    keys, values = {}, []
    for name, view in stored["views"].items():
        shape, flat = tuple(view["shape"]), np.array(view["keys"], dtype=np.int64)
        in_order = (np.diff(flat, prepend=-1, append=np.prod(shape)) > 0).all()
        if len(flat) != len(view["values"]) or not in_order:
            raise ValueError(f"the keys of '{name}' do not fit its values and shape")
        keys[name] = (shape, flat)
        values += view["values"]
    network = _network_from_dict(stored["network"], instance)
    space = Space(keys, node_of=instance.node_of)
    space.network = network
    return Point(
        instance, network, space, np.array(values, dtype=float),
        depth=int(stored["depth"]), round=int(stored["round"]),
        subtree=_subtree_from_dict(stored.get("subtree") or {}, space, instance),
    )  # fmt: skip


def _subtree_to_dict(subtree: Subtree) -> dict[str, Any]:
    """The node's bounds on all entries, and its incumbent, with null for what is infinite."""
    lower, upper = ([known(bound) for bound in side] for side in subtree.bounds.tolist())
    return {"lower": lower, "upper": upper, "incumbent": known(subtree.incumbent)}


def _subtree_from_dict(stored: dict[str, Any], space: Space, instance: Tightened) -> Subtree | None:
    if not stored:  # as in the files of version 0.1
        return None
    bounds = np.array([stored["lower"], stored["upper"]], dtype=float).reshape(2, space.size)
    lower, upper = np.nan_to_num(bounds[0], nan=0.0), np.nan_to_num(bounds[1], nan=np.inf)
    incumbent = np.inf if stored["incumbent"] is None else float(stored["incumbent"])
    return Subtree(space, instance.stops, lambda: (lower, upper), incumbent)


def _network_to_dict(network: Any) -> dict[str, Any] | None:
    """None for the network of a user's formulation, of which nothing is known."""
    kind = next((name for name, known in _NETWORKS.items() if isinstance(network, known)), None)
    if kind is None:
        return None
    stored: dict[str, Any] = {"kind": kind, "arrays": {}}
    for name in attrs.fields_dict(_NETWORKS[kind]):
        value = getattr(network, name)
        if isinstance(value, np.ndarray):
            stored["arrays"][name] = {"whole": value.dtype.kind == "i", "values": value.tolist()}
        elif name == "aboard":
            stored[name] = [sorted(group) for group in value]
        elif name != "instance":
            stored[name] = value
    return stored


def _network_from_dict(stored: dict[str, Any] | None, instance: Tightened) -> Any:
    if stored is None:
        return None
    fields = {name: value for name, value in stored.items() if name not in ("kind", "arrays")}
    for name, array in stored["arrays"].items():
        fields[name] = np.array(array["values"], dtype=np.int64 if array["whole"] else float)
    if stored["kind"] == "events":
        fields |= {"instance": instance, "aboard": tuple(map(frozenset, stored["aboard"]))}
    return _NETWORKS[stored["kind"]](**fields)
