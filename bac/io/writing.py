"""Write an instance in any format, and say what that format cannot hold."""

import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs

from bac.errors import InputError, unknown_name
from bac.io.darp import darp_losses, darp_order, duration_loss, format_darp
from bac.io.eadarp import eadarp_order, format_eadarp
from bac.io.instance_json import format_json
from bac.io.output import check_writable, encoded, write_together
from bac.io.spreadsheet_writer import format_spreadsheet, matrix_path, spreadsheet_order
from bac.io.text import MAX_BYTES
from bac.problem.instance import Instance
from bac.problem.station_values import curve_text, per_station

FORMATS = ("json", "spreadsheet", "eadarp", "darp")
_BY_SUFFIX = {".json": "json", ".toml": "spreadsheet", ".csv": "spreadsheet", ".txt": "eadarp"}
_SINGLE_FILE: dict[str, Callable[[Instance], str]] = {
    "json": format_json,
    "eadarp": format_eadarp,
    "darp": format_darp,
}
_SEAL = "# By these digests, bac knows its own files when it writes them again:"


@attrs.frozen
class Draft:
    """Files not yet written. `losses` would change the problem; `notes` only how it is shown."""

    named: Path
    files: dict[Path, str]
    losses: tuple[str, ...]
    notes: tuple[str, ...]

    def save(self) -> None:
        """A file that the user did not name is replaced only if it is still as bac wrote it."""
        check_writable(*self.files)
        seal = _parts(self.named.with_suffix(".toml"))[1].decode(errors="replace").split()
        for path in filter(os.path.lexists, self.files.keys() - {self.named}):
            if _digest(_parts(path)[0]) not in seal:
                raise InputError(
                    f"{self.named}: this would overwrite {path} too; move that away, or choose "
                    "another name"
                )
        write_together(self._sealed(seal) if len(self.files) > 1 else self.files)

    def _sealed(self, earlier: list[str]) -> dict[Path, str]:
        """A spreadsheet's files, with the digests of all in a last line of its TOML."""
        seal = [_digest(encoded(text)) for text in self.files.values()]
        if (matrix := matrix_path(self.named)) not in self.files:  # an earlier one stays bac's
            seal += {_digest(_parts(matrix)[0])}.intersection(earlier)
        return {
            path: text + f"\n{_SEAL} {' '.join(seal)}\n" * (path.suffix.lower() == ".toml")
            for path, text in self.files.items()
        }


def _parts(path: Path) -> tuple[bytes, bytes]:
    """A file without its seal, and the seal."""
    try:
        before, _, rest = path.read_bytes().partition(f"\n{_SEAL}".encode())
    except OSError:
        return b"", b""
    seal, _, after = rest.partition(b"\n")
    return before + after, seal


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


def write(instance: Instance, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write the instance, unless the format would change the problem.

    Args:
        path: ends in .json (which holds everything), .toml or .csv (a spreadsheet), or .txt.
        format: "json", "spreadsheet", "eadarp" or "darp", whatever the path ends in.
    """
    result = draft(instance, Path(path), format)
    if result.losses:
        raise InputError(
            f"{path}: this format would lose {'; '.join(result.losses)}. JSON keeps everything"
        )
    result.save()


def draft(instance: Instance, path: Path, format: str | None = None) -> Draft:
    format = format or _BY_SUFFIX.get(path.suffix.lower())
    if format is None:
        raise InputError(f"{path}: the name must end in one of {', '.join(_BY_SUFFIX)}")
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    if (format == "spreadsheet") != (_BY_SUFFIX.get(path.suffix.lower()) == "spreadsheet"):
        raise InputError(f"{path}: a spreadsheet, and nothing else, ends in .toml or .csv")
    if format == "spreadsheet":
        files = format_spreadsheet(instance, path)
    else:
        files = {path: _SINGLE_FILE[format](instance)}
    if any(len(text) > MAX_BYTES for text in files.values()):
        raise InputError(f"{path}: it would be over the {MAX_BYTES // 2**20} MB that bac reads")
    if format == "json":
        return Draft(path, files, (), ())
    return Draft(path, files, tuple(losses(instance, format)), tuple(_notes(instance, format)))


def losses(instance: Instance, format: str) -> Iterator[str]:
    """What a format other than JSON cannot hold of the problem."""
    if instance.unit is not None:
        given = f"--unit {instance.unit:g}" + " --rounding paper" * (instance.rounding == "paper")
        yield f"the rounding of legs (give {given} when reading instead)"
    if instance.max_visits is not None and format == "eadarp":
        yield f"the cap on visits (give --max-visits {instance.max_visits} when reading instead)"
    if format == "eadarp" and instance.limits_duration:
        yield duration_loss(instance)
    if format == "darp":
        yield from darp_losses(instance)
    # A flat curve and plugs to spare bind nobody, but they are the user's data all the same.
    stated = {
        "charging curves": any(instance.charge_curve.values()),
        "limited plugs": instance.plugs,
    }
    features = dict.fromkeys([*instance.features, *filter(stated.get, stated)])
    for feature in features if format != "spreadsheet" else ():
        yield f"the {feature}{_option_for(instance, feature)}"


def _option_for(instance: Instance, feature: str) -> str:
    """The advice to give an option, if one value restores the feature."""
    curves = {node: curve_text(curve) for node, curve in instance.charge_curve.items()}
    options: dict[str, tuple[str, set[Any]]] = {
        "vehicle costs": ("--vehicle-cost", {car.cost for car in instance.vehicles}),
        "optional requests": ("--penalty", set(instance.penalty[instance.pickups])),
        "charging curves": ("--charge-curve", set(per_station(instance, curves))),
        "limited plugs": ("--plugs", set(per_station(instance, instance.plugs))),
    }
    option, values = options.get(feature, ("", set()))
    if len(values) != 1:
        return ""
    shown = value if isinstance(value := values.pop(), str) else f"{value:.15g}"
    return f" (give {option} {shown} when reading instead)"


def _notes(instance: Instance, format: str) -> Iterator[str]:
    if format != "spreadsheet":
        if instance.names or any(vehicle.name for vehicle in instance.vehicles):
            yield "the names are lost"
        if instance.clock:
            yield "clock times become numbers, counted from midnight"
    order = {"spreadsheet": spreadsheet_order, "eadarp": eadarp_order, "darp": darp_order}[format]
    first = int(format != "darp")
    if any(node != new for new, node in enumerate(order(instance), start=first)):
        yield "depots and stations get new ids, so saved plans do not carry over"
    if format == "eadarp" and instance.matrix is not None:
        yield "the matrix is written halved, as this format's readers double it"
