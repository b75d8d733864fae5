"""Read an instance from a file in any format, or a bundled example by its name."""

import difflib
import itertools
import os
import re
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import attrs

from bac.errors import InputError
from bac.io.darp import parse_darp, with_day_for_duration
from bac.io.documents import looks_like_json, parse_json
from bac.io.eadarp import parse_eadarp, replication_note, stated_matrix_factor
from bac.io.instance_json import instance_from_dict
from bac.io.li_lim import FLEET_NOTE, parse_li_lim
from bac.io.number_lines import Line, number_lines, short_line_before
from bac.io.spreadsheet import parse_spreadsheet, settings_beside
from bac.io.text import decoded, read_bytes, read_text, stem_of
from bac.io.values import Fields, located, weights_of
from bac.io.workbooks import is_workbook
from bac.problem.instance import Instance
from bac.problem.station_values import GivenCurve
from bac.problem.variation import vary

_HEADERS = "an E-ADARP file has 7, a dial-a-ride file 5, and one of Li and Lim 3"


class _Parsed(NamedTuple):
    instance: Instance
    remark: str | None = None
    is_darp: bool = False


def read(
    source: str | os.PathLike[str],
    *,
    gamma: float | None = None,
    max_visits: int | None = None,
    battery_scale: float | None = None,
    unit: float | None = None,
    rounding: str | None = None,
    widen: int | None = None,
    max_duration: float | None = None,
    vehicle_cost: float | None = None,
    penalty: float | None = None,
    charge_curve: GivenCurve | None = None,
    plugs: int | str | None = None,
    weights: tuple[float, float] | None = None,
    note: Callable[[str], object] | None = None,
) -> Instance:
    """Read a file in any format, or the bundled example of that name.

    Args:
        source: a benchmark or JSON file, or a spreadsheet's TOML or table of requests.
        gamma: the share of its battery with which every vehicle must end.
        max_visits: the cap on the whole fleet's visits to each station.
        battery_scale: a factor on every battery and start charge.
        unit: round times and energy to its multiples.
        rounding: how `unit` rounds: "nearest", or "paper" as in the paper's tables.
        widen: K adds 5K to the latest time of each stop, and K thirds to the seats.
        max_duration: the longest route of every vehicle.
        vehicle_cost: the cost of every vehicle that serves a request.
        penalty: every request may be left out, at this cost.
        charge_curve: that of every station, as `[(0.85, 0.45), (0.95, 0.15)]` or
            "0.85:0.45,0.95:0.15". From each share of the battery on, the rate is times that factor.
            "linear" drops the file's curves.
        plugs: how many visits every station holds at one time, or "unlimited".
        weights: of driving time and of excess ride time in the objective.
        note: called with each remark on the file, such as the cap on visits that its published
            values assume.

    Raises:
        InputError: naming the file, the place and the cause.
    """
    options = {
        "gamma": gamma,
        "max_visits": max_visits,
        "weights": weights,
        "vehicle_cost": vehicle_cost,
    }
    supplied = frozenset(name for name, value in options.items() if value is not None)
    path = locate(source)
    instance, remark, is_darp = _parse(path, supplied)
    # Nothing is published about a bundled example.
    if note is not None and remark is not None and path not in examples().values():
        note(remark)
    if weights is not None:
        travel, excess = weights_of(Fields(options, "--weights", known=None))
        instance = attrs.evolve(instance, travel_weight=travel, excess_weight=excess)
    instance = vary(
        instance, gamma=gamma, max_visits=max_visits, battery_scale=battery_scale, unit=unit,
        rounding=rounding, widen=widen, max_duration=max_duration, vehicle_cost=vehicle_cost,
        penalty=penalty, charge_curve=charge_curve, plugs=plugs,
    )  # fmt: skip
    for option, value in ("--charge-curve", charge_curve), ("--plugs", plugs):
        if note is not None and value is not None and not instance.stations:
            note(f"{instance.name} has no station, so {option} changes nothing")
    # Only now, as wider windows and rounding let routes end later.
    return with_day_for_duration(instance) if is_darp else instance


def examples() -> dict[str, Path]:
    """The bundled examples by name."""
    return _bundled("*.txt")


def _bundled(pattern: str) -> dict[str, Path]:
    folder = Path(str(resources.files("bac.instances")))
    return {path.stem: path for path in sorted(folder.glob(pattern))}


def locate(source: str | os.PathLike[str]) -> Path:
    """The file that `source` stands for. A file of that name comes before an example."""
    path = Path(source)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    bundled = examples() | _bundled("test-bed/*.json")
    if (name := os.fspath(source).removesuffix(".txt")) in bundled:
        return bundled[name]
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder, not a file")
    if path.name != os.fspath(source) or not bundled:
        raise InputError(f"{path}: no such file")
    close = difflib.get_close_matches(name, bundled, n=1)
    hint = f"did you mean '{close[0]}'?" if close else f"the examples are: {', '.join(examples())}"
    raise InputError(f"{path}: no such file or bundled example; {hint}")


def _parse(path: Path, supplied: frozenset[str]) -> _Parsed:
    requests = None
    with located(path):
        data = read_bytes(path)
        is_table = path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xlsm")
        text = "" if is_table and is_workbook(data) else decoded(data)
        if path.suffix.lower() != ".toml" and (not is_table or (text and _is_benchmark(text))):
            if path.suffix.lower() == ".json" or looks_like_json(text):
                return _Parsed(instance_from_dict(parse_json(text), stem_of(path), supplied))
            return _parse_benchmark(text, stem_of(path), supplied)
    if is_table:
        path, requests = settings_beside(path), path
    with located(path):
        return _Parsed(parse_spreadsheet(read_text(path), path, supplied, requests))


def _is_benchmark(table: str) -> bool:
    """Whether this is a benchmark file that went through a spreadsheet: it has no words."""
    return re.search("[a-df-z]", table, re.IGNORECASE) is None


def _parse_benchmark(text: str, name: str, supplied: frozenset[str]) -> _Parsed:
    lines = number_lines(text)
    header = next(lines, None)
    if header is None:
        raise InputError(
            "the file is in no known format: it is not JSON, has no header of 5 or 7 numbers, "
            "and does not end in .toml, .csv or .xlsx"
        )
    before = short_line_before(text, header.number)
    if before is not None:
        if (len(before.values), len(header.values), header.values[0]) == (3, 9, 0):
            instance = parse_li_lim(before, itertools.chain([header], lines), name)
            return _Parsed(instance, None if "vehicle_cost" in supplied else FLEET_NOTE)
        _refuse_heterogeneous(before, text)
    if (second := next(lines, None)) is not None:
        if len(header.values) == len(second.values) and (
            (header.values[0], second.values[0]) in ((0, 1), (1, 2))
        ):
            raise _headless(header, before)
        lines = itertools.chain([second], lines)
    if len(header.values) == 5:
        return _Parsed(parse_darp(header, lines, name), is_darp=True)
    if len(header.values) == 7:
        factor = stated_matrix_factor(text)
        instance = parse_eadarp(header, lines, name, matrix_factor=factor, supplied=supplied)
        return _Parsed(instance, None if "max_visits" in supplied else replication_note(header))
    raise header.error(f"the header has {len(header.values)} values; {_HEADERS}")


def _refuse_heterogeneous(first: Line, text: str) -> None:
    depot = next((line for line in number_lines(text) if line.values[0] == 0), None)
    if depot is not None and (len(first.values), len(depot.values)) == (2, 11):
        raise first.error(
            "this is the heterogeneous dial-a-ride format of Malheiros et al. (2021), which bac "
            "does not read; put each pickup and its drop-off in one row of a spreadsheet"
        )


def _headless(node: Line, before: Line | None) -> InputError:
    """The error for a file whose first long line of numbers is already a node."""
    if before is None:
        return node.error(f"the nodes begin here, with no header of numbers above; {_HEADERS}")
    return before.error(f"the header has {len(before.values)} value(s); {_HEADERS}")
