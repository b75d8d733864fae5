"""The files of a counterexample, and the commands that confirm and replay it."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from bac.io.instance_json import format_json
from bac.io.plans import FORMAT, routes_to_json
from bac.lab.audit.findings import Audit
from bac.lab.folders import Folder, numbered
from bac.lab.inspection.point_files import format_point

_FILES = ("instance.json", "plan.json", "point.json", "report.txt")


def write_evidence(
    audit: Audit, out: Path, plugin_files: Sequence[Path], parameters: Mapping[str, str]
) -> list[str]:
    """Write a failed audit's files into a folder of its own in `out`, and say what to run."""
    found = audit.counterexample
    assert found is not None
    # An earlier counterexample stays if it was edited, or is the one that is being replayed.
    folders = (
        Folder(path, "audit") for path in numbered(out / re.sub(r"[^\w-]", "_", audit.plugin))
    )
    folder = next(each for each in folders if not each.obstacles(_FILES))
    # A backslash would need quotes, which no two shells read alike.
    instance, plan, point, _ = ((folder.path / name).as_posix() for name in _FILES)
    replay = ["bac", "audit", audit.plugin, "--formulation", found.settings.formulation]
    replay += [word for path in plugin_files for word in ("--plugin", path.as_posix())]
    replay += [word for pair in parameters.items() for word in ("--set", "=".join(pair))]
    replay += ["--seed", str(found.settings.seed)] if found.settings.seed else []
    replay += ["--instance", instance]
    lines = [
        f"confirm: {shlex.join(['bac', 'check', instance, plan])}",
        f"replay:  {shlex.join(replay)}",
        f"debug:   bac.load_point({point!r})",
    ]
    routes = {"format": FORMAT, "cut": repr(found.cut), "routes": routes_to_json(found.plan)}
    contents = (
        format_json(found.instance),
        json.dumps(routes, indent=1) + "\n",
        format_point(found.point, formulation=found.settings.formulation),
        "\n".join([str(audit), *lines, ""]),
    )
    folder.write(dict(zip(_FILES, contents, strict=True)))
    return lines
