"""A study file: blocks, in each of which every arm runs on every case with every seed."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bac.errors import InputError
from bac.io import values as keys
from bac.io.documents import parse_toml
from bac.io.text import read_text
from bac.lab.arguments import listed, spelled
from bac.lab.report.columns import COLUMNS
from bac.lab.report.published import METHODS, SOURCES
from bac.plugins.plugin import Plugin
from bac.problem.instance import Instance
from bac.problem.paper_rounding import ROUNDINGS
from bac.problem.station_values import UNLIMITED, curve_of, curve_text, plugs_of
from bac.problem.validation import check_count
from bac.runtime.clocks import CLOCKS
from bac.solving.settings import strategy_name
from bac.solving.strategy import PRESETS

FORMAT = 1
MEMORY_GB = 8.0
MAX_RUNS, MAX_ARMS, MAX_VALUES = 100_000, 1000, 5000

_MAX_DEPTH = 16


def _curves(value: Any) -> list[str | None]:
    """One curve or a list of curves, as text. A list of pairs is one curve."""

    def is_flat(item: Any) -> bool:
        return (
            isinstance(item, list) and bool(item) and all(isinstance(n, int | float) for n in item)
        )

    is_one = is_flat(value) or (isinstance(value, list) and value and all(map(is_flat, value)))
    read = keys.one_or_more(lambda item: None if item is None else curve_text(curve_of(item)))
    return read([value] if is_one else value)


def _plugs(value: Any) -> int | str | None:
    return None if value is None else plugs_of(value) or UNLIMITED


_PROBLEM_KEYS: dict[str, keys.Reader[Any]] = {
    "gamma": keys.one_or_more(keys.number),
    "max_visits": keys.one_or_more(keys.or_word("unlimited", keys.whole)),
    "battery_scale": keys.one_or_more(keys.positive),
    "unit": keys.one_or_more(keys.or_word("continuous", keys.positive)),
    "rounding": keys.one_or_more(keys.choice("rounding", ROUNDINGS)),
    "widen": keys.one_or_more(keys.whole),
    "max_duration": keys.one_or_more(keys.or_word("unlimited", keys.positive)),
    "vehicle_cost": keys.one_or_more(keys.number),
    "penalty": keys.one_or_more(keys.or_word("none", keys.number)),
    "charge_curve": _curves,
    "plugs": keys.one_or_more(_plugs),
    "weights": keys.pairs,
}
_ABSENT = {
    "max_visits": "unlimited",
    "max_duration": "unlimited",
    "penalty": "none",
    "unit": "continuous",
}


def _file_or_instance(value: Any) -> str | Instance:
    return value if isinstance(value, Instance) else keys.text(value)


def _file_or_plugin(value: Any) -> str | Plugin:
    if callable(value):
        spelled(value, [])  # which explains that a bare function is no plugin
    return value if isinstance(value, Plugin) else keys.text(value)


def _instance_entry(value: Any) -> dict[str, Any]:
    """A file or pattern, perhaps in a table with problem options of its own."""
    table = value if isinstance(value, dict) else {"file": value}
    if "file" not in (entry := keys.read_keys(table, _PROBLEM_KEYS | {"file": _file_or_instance})):
        raise InputError("'file' is missing")
    return entry


_ARM_KEYS: dict[str, keys.Reader[Any]] = {
    "formulation": keys.one_or_more(keys.text),
    "cuts": keys.one_or_more(keys.text),
    "strategy": keys.one_or_more(keys.choice("strategy", PRESETS)),
    "plain": keys.one_or_more(keys.switch),
    "root_only": keys.one_or_more(keys.switch),
    "set": keys.parameters,
    "ablate": keys.switch,
    "task": keys.choice("task", ["solve", "highs", "sizes"]),
    "time_limit": keys.positive,
    "node_limit": keys.whole,
    "memory_gb": keys.positive,
    "grace": keys.positive,
}
_BLOCK_KEYS: dict[str, keys.Reader[Any]] = {
    **_PROBLEM_KEYS,
    **_ARM_KEYS,
    "instances": keys.one_or_more(_instance_entry),
    "seeds": keys.one_or_more(keys.whole),
    "clock": keys.choice("clock", CLOCKS),
    "fair": keys.switch,
    "start": keys.text,
    "witness": keys.switch,
    "ceiling": keys.switch,
    "baseline": keys.text,
    "published": keys.choice("set of published figures", SOURCES),
    "alongside": keys.one_or_more(keys.choice("published method", METHODS)),
    "columns": keys.one_or_more(keys.choice("column", COLUMNS)),
    "arm": keys.tables,
}
_STUDY_KEYS: dict[str, keys.Reader[Any]] = {
    **_BLOCK_KEYS,
    "format": keys.whole,
    "title": keys.text,
    "description": keys.text,
    "findings": keys.switch,
    "plugins": keys.one_or_more(_file_or_plugin),
    "plugin_data": keys.one_or_more(keys.inner_path),
    "block": keys.tables,
}
_ARM_AXES: dict[str, list[Any]] = {
    "formulation": ["auto"], "cuts": [None], "strategy": [None], "plain": [False],
    "root_only": [False],
}  # fmt: skip
_NAME = {"name": keys.text}


@attrs.frozen
class Arm:
    """One way to solve a case. With `ablate` it stands for several, once its cuts are known."""

    name: str
    task: str
    formulation: str
    cuts: str | None
    strategy: str
    root_only: bool
    parameters: Mapping[str, Any]
    ablate: bool
    time_limit: float
    memory_gb: float = MEMORY_GB
    grace: float = 0.0
    node_limit: int | None = None
    clock: str = "cpu"

    @property
    def plain(self) -> bool:
        return self.strategy == "plain"


@attrs.frozen
class Block:
    """One comparison. `cases` pair a file, pattern or example with problem options."""

    name: str
    cases: list[tuple[str | Instance, dict[str, Any]]]
    arms: list[Arm]
    seeds: list[int]
    fair: bool
    start: str | None
    witness: bool
    ceiling: bool
    presentation: dict[str, Any]


@attrs.frozen
class Study:
    """`place` names it in messages, and its paths are relative to `folder`."""

    place: str
    folder: Path
    title: str
    description: str
    plugins: list[Path | Plugin]
    plugin_data: list[str]
    blocks: list[Block]
    findings: bool


def read_study(
    source: Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Study:
    """`overrides` hold keys of the file that replace its own at every level, or add plugins."""
    objects: list[Plugin] = []
    with keys.located("the options"):
        forced = keys.read_keys(_as_in_a_file(_bounded(overrides or {}), objects), _STUDY_KEYS)
    if "start" in forced:
        forced["start"] = os.path.abspath(forced["start"])
    path = Path("study") if isinstance(source, Mapping) else source
    with keys.located(str(path)):
        if isinstance(source, Mapping):
            table = _as_in_a_file(_bounded(source), objects)
        else:
            table = _bounded(parse_toml(read_text(path)))
        return _study(path, table, forced, objects)


def check_size(runs: int, arms: int = 0) -> None:
    """Call this with the counts so far, before what they count is made."""
    check_count("runs in a study", runs, MAX_RUNS)
    check_count("arms in a block", arms, MAX_ARMS)


def _bounded(value: Any, depth: int = 0) -> Any:
    """The value with its iterables as lists, unless they are too long or nested too deeply."""
    check_count("levels of nesting", depth, _MAX_DEPTH)
    if isinstance(value, Mapping):
        return {name: _bounded(item, depth + 1) for name, item in value.items()}
    if not isinstance(value, Iterable) or isinstance(value, str):
        return value
    if len(items := list(itertools.islice(value, MAX_VALUES + 1))) > MAX_VALUES:
        raise InputError(f"a list has more than the limit of {MAX_VALUES:,} values")
    return [_bounded(item, depth + 1) for item in items]


def _as_in_a_file(value: Any, objects: list[Plugin], key: str = "") -> Any:
    """Python's values as TOML gives them. Plugins in arms become names, and join `objects`."""
    if key in ("cuts", "formulation"):
        with keys.located(f"'{key}'"):
            return [spelled(each, objects) for each in listed(value)]
    if isinstance(value, Mapping):
        # The names of parameters are not keys of the study.
        inner = {name: "set" if key == "set" else name for name in value}
        return {str(n): _as_in_a_file(item, objects, inner[n]) for n, item in value.items()}
    if isinstance(value, list):
        return [_as_in_a_file(item, objects, key) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None:
        return _ABSENT.get(key)
    return value.item() if isinstance(value, np.generic) else value


def _study(
    path: Path, table: dict[str, Any], forced: dict[str, Any], objects: list[Plugin]
) -> Study:
    if isinstance(table.get("format"), int) and table["format"] > FORMAT:
        raise InputError(f"has format {table['format']}, which needs a newer version of bac")
    top = keys.read_keys(table, _STUDY_KEYS)
    top |= {key: value for key, value in forced.items() if key not in (*_BLOCK_KEYS, "plugins")}
    title = top.get("title", path.stem)
    blocks, runs = [] if "block" in top else [_block(title, top, forced, 0)], 0
    for position, own in enumerate(top.get("block", []), 1):
        with keys.located(f"block {position}"):
            values = _inherit(top, keys.read_keys(own, _BLOCK_KEYS | _NAME))
            blocks.append(_block(values.pop("name", f"Block {position}"), values, forced, runs))
            runs += len(blocks[-1].cases) * len(blocks[-1].arms) * len(blocks[-1].seeds)
    require_distinct("blocks", [block.name for block in blocks])
    plugins = [
        each if isinstance(each, Plugin) else folder / each
        for folder, values in ((path.parent, top), (Path(), forced))
        for each in values.get("plugins", [])
    ]
    description, data = top.get("description", ""), top.get("plugin_data", [])
    plugins, findings = [*plugins, *objects], top.get("findings", False)
    return Study(str(path), path.parent, title, description, plugins, data, blocks, findings)


def require_distinct(kind: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"two {kind} are called '{name}'; give each its own 'name'")


def _inherit(outer: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    if not own.keys().isdisjoint(both := ("strategy", "plain")):  # two ways to say one thing
        outer = {key: value for key, value in outer.items() if key not in both}
    return outer | own | {"set": outer.get("set", {}) | own.get("set", {})}


def _block(name: str, values: dict[str, Any], forced: dict[str, Any], earlier_runs: int) -> Block:
    values = _inherit(values, forced)
    if "instances" not in values:
        raise InputError("'instances' is missing")
    if values.get("witness") and values.get("fair", True) and "start" not in values:
        raise InputError("'witness' is for runs that do not start from it; add `fair = false`")
    grids = [] if "arm" in values else [values]
    for position, own in enumerate(values.get("arm", []), 1):
        with keys.located(f"arm {position}"):
            grids.append(_inherit(values, keys.read_keys(own, _ARM_KEYS | _NAME)))
    grids = [_inherit(grid, forced) for grid in grids]
    problems = [
        (entry["file"], _axes(values | entry | forced, _PROBLEM_KEYS))
        for entry in values["instances"]
    ]
    seeds = values.get("seeds", [0])
    arms = sum(_size(_axes(grid, _ARM_AXES)) * _size(grid["set"]) for grid in grids)
    check_size(earlier_runs + sum(_size(axes) for _, axes in problems) * arms * len(seeds), arms)
    shown = ("baseline", "published", "alongside", "columns")
    return Block(
        name=name,
        cases=[(file, problem) for file, axes in problems for problem in _grid(axes)],
        arms=[arm for grid in grids for arm in _arms(grid)],
        seeds=seeds,
        fair=values.get("fair", True),
        start=values.get("start"),
        witness=values.get("witness", False),
        ceiling=values.get("ceiling", False),
        presentation={key: values.get(key) for key in shown},
    )


def _axes(values: dict[str, Any], names: Iterable[str]) -> dict[str, list[Any]]:
    return {name: values[name] for name in names if name in values}


def _size(axes: Mapping[str, list[Any]]) -> int:
    return math.prod(map(len, axes.values()))


def _grid(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()))


def _arms(values: dict[str, Any]) -> Iterator[Arm]:
    if "time_limit" not in values:
        raise InputError("'time_limit' is missing: give the seconds that one run may take")
    for point in _grid(_ARM_AXES | _axes(values, _ARM_AXES)):
        for parameters in _grid(values.get("set", {})):
            yield Arm(
                name=_arm_name(values, point, parameters),
                task=values.get("task", "solve"),
                parameters=parameters,
                ablate=values.get("ablate", False),
                time_limit=values["time_limit"],
                memory_gb=values.get("memory_gb", MEMORY_GB),
                grace=values.get("grace", 10 + values["time_limit"] / 10),
                node_limit=values.get("node_limit"),
                clock=values.get("clock", "cpu"),
                formulation=point["formulation"],
                cuts=point["cuts"],
                strategy=strategy_name(point["strategy"], point["plain"]),
                root_only=point["root_only"],
            )


def _arm_name(values: dict[str, Any], point: dict[str, Any], parameters: dict[str, Any]) -> str:
    """The given name and what varies under it, or else every choice that was made."""
    named = "name" in values
    words = {
        "formulation": point["formulation"],
        "strategy": point["strategy"],
        "plain": "plain" if point["plain"] else "",
        "root_only": "root" if point["root_only"] else "",
        "cuts": f"[{point['cuts']}]" if point["cuts"] and not values.get("ablate") else "",
    }
    parts = [values.get("name", "")]
    parts += [word for key, word in words.items() if not named or len(values.get(key, ())) > 1]
    parts += [
        f"{name}={str(value).lower() if isinstance(value, bool) else value}"
        for name, value in parameters.items()
        if not named or len(values["set"][name]) > 1
    ]
    if not named and values.get("task", "solve") != "solve":
        parts.append(values["task"])
    return " ".join(part for part in parts if part)
