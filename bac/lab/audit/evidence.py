"""The files of a counterexample, and the commands that confirm and replay it."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from bac.errors import InputError
from bac.io.output import write_atomically
from bac.io.plans import FORMAT, routes_to_json
from bac.io.writing import write
from bac.lab.audit.findings import Audit
from bac.lab.inspection.point_files import save_point


def write_evidence(
    audit: Audit, out: Path, plugin_files: Sequence[Path], parameters: Mapping[str, str]
) -> list[str]:
    """Write a failed audit's files into a folder of its own in `out`, and say what to run."""
    found = audit.counterexample
    assert found is not None
    folder = out / re.sub(r"[^\w-]", "_", audit.plugin)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made: {error.strerror}; choose another --out"
        ) from None
    instance, plan, point = (folder / f"{name}.json" for name in ("instance", "plan", "point"))
    write(found.instance, instance)
    routes = {"format": FORMAT, "cut": repr(found.cut), "routes": routes_to_json(found.plan)}
    write_atomically(plan, json.dumps(routes, indent=1) + "\n")
    save_point(found.point, point, formulation=found.settings.formulation)

    replay = ["bac", "audit", audit.plugin, "--formulation", found.settings.formulation]
    replay += [word for path in plugin_files for word in ("--plugin", str(path))]
    replay += [word for pair in parameters.items() for word in ("--set", "=".join(pair))]
    replay += ["--seed", str(found.settings.seed)] if found.settings.seed else []
    replay += ["--instance", str(instance)]
    lines = [
        f"confirm: {shlex.join(['bac', 'check', str(instance), str(plan)])}",
        f"replay:  {shlex.join(replay)}",
        f"debug:   bac.load_point({str(point)!r})",
    ]
    write_atomically(folder / "report.txt", "\n".join([str(audit), *lines, ""]))
    return lines
