"""Switching SCIP's own separators on, and reading what they did."""

import json
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import pyscipopt

from bac.engine.plugin_instance import PluginInstance
from bac.engine.scip_settings import default_of
from bac.plugins.scip_families import FAMILIES

_PARAMETERS = {"frequency": "freq", "priority": "priority", "delayed": "delay"}


def parameters_for(chosen: list[PluginInstance]) -> dict[str, Any]:
    """SCIP's parameters that run these families, as often as SCIP would unless told otherwise."""
    parameters: dict[str, Any] = {}
    for active in chosen:
        family = FAMILIES[active.plugin.name]
        for separator in (family.separator, family.parent):
            prefix = f"separating/{separator}/"
            parameters.setdefault(f"{prefix}freq", max(0, default_of(f"{prefix}freq")))
            given = {_PARAMETERS[c]: v for c, v in active.controls.items() if v is not None}
            if "freq" in given:
                given["expbackoff"] = 1
            parameters |= {prefix + name: value for name, value in given.items()}
    return parameters


def record_work(scip: pyscipopt.Model, chosen: list[PluginInstance]) -> None:
    """Add SCIP's counts. Families that one separator finds share its time equally."""
    if not chosen:
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "statistics.json"
        scip.writeStatisticsJson(str(path))
        separators = json.loads(path.read_bytes()).get("separator", {}).get("plugins", {})
    sharing = Counter(FAMILIES[active.plugin.name].parent for active in chosen)
    for active in chosen:
        family, statistics = FAMILIES[active.plugin.name], active.statistics
        if parent := separators.get(family.parent):
            own = parent.get(family.separator, parent)
            statistics.calls += parent["calls"]
            statistics.found += own["cuts_added_via_pool"] + own["cuts_added_direct"]
            statistics.seconds += parent["exec_time"] / sharing[family.parent]
