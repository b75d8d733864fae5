"""Read an instance from a file in any format, or a bundled example by its name."""

import difflib
import os
from importlib import resources
from pathlib import Path

import attrs

from bac.errors import InputError
from bac.io.darp import parse_darp
from bac.io.eadarp import parse_eadarp, stated_matrix_factor
from bac.io.number_lines import number_lines
from bac.io.text import located, read_text
from bac.problem.instance import Instance
from bac.problem.validation import validate
from bac.problem.variation import vary


def read(
    source: str | os.PathLike[str],
    *,
    gamma: float | None = None,
    max_visits: int | None = None,
    battery_scale: float | None = None,
    unit: float | None = None,
    weights: tuple[float, float] | None = None,
) -> Instance:
    """Read a file, or the bundled example of that name."""
    path = locate(source)
    options = {"gamma": gamma, "max_visits": max_visits, "weights": weights}
    supplied = frozenset(name for name, value in options.items() if value is not None)
    with located(path):
        instance = _parse_benchmark(read_text(path), path.stem, supplied)
    if weights is not None:
        instance = validate(
            attrs.evolve(instance, travel_weight=weights[0], excess_weight=weights[1])
        )
    return vary(
        instance, gamma=gamma, max_visits=max_visits, battery_scale=battery_scale, unit=unit
    )


def examples() -> dict[str, Path]:
    """The bundled examples by name."""
    folder = Path(str(resources.files("bac.instances")))
    return {path.stem: path for path in sorted(folder.glob("*.txt"))}


def locate(source: str | os.PathLike[str]) -> Path:
    """The file that `source` stands for. A file of that name comes before an example."""
    path = Path(source)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    bundled = examples()
    if (name := os.fspath(source).removesuffix(".txt")) in bundled:
        return bundled[name]
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder, not a file")
    if path.name != os.fspath(source) or not bundled:
        raise InputError(f"{path}: no such file")
    close = difflib.get_close_matches(name, bundled, n=1)
    hint = f"did you mean '{close[0]}'?" if close else f"the examples are: {', '.join(bundled)}"
    raise InputError(f"{path}: no such file or bundled example; {hint}")


def _parse_benchmark(text: str, name: str, supplied: frozenset[str]) -> Instance:
    lines = number_lines(text)
    header = next(lines, None)
    if header is None:
        raise InputError("the file is in no known format: it has no header of 5 or 7 numbers")
    if len(header.values) == 5:
        return parse_darp(header, lines, name)
    if len(header.values) == 7:
        factor = stated_matrix_factor(text)
        return parse_eadarp(header, lines, name, matrix_factor=factor, supplied=supplied)
    raise header.error(
        f"the header has {len(header.values)} values; "
        "an E-ADARP file has 7 and a dial-a-ride file 5"
    )
