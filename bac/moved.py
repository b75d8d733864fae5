"""Keeps the module paths of version 0.1 working, for programs and pickles that name them."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# By old and new package: the modules, as old>new where the name changed too.
_MOVES = {
    ("engine", "solving"): (
        "cores>fixing export outcome parameters pipeline result settings solving>entry starts"
    ),
    ("engine", "pricing"): (
        "pricing>solver pricing_branching>branching pricing_callbacks>callbacks "
        "pricing_columns>columns pricing_rounds>rounds route_bounds>bounds "
        "route_closing>closing route_master>master route_relaxation>relaxation route_root>root"
    ),
    ("kit", "plugins"): "formulation model",
    ("lab", "lab.compare"): "comparison>comparing fairness",
    ("lab", "lab.explain"): (
        "explain_alone>alone explain_cures>cures explain_findings>findings explain_parts>parts"
    ),
    ("lab", "lab.drawing"): "plan_drawing>plans point_drawing>points",
    ("lab", "lab.inspection"): "point_files sizes",
    ("network", "pricing"): (
        "labelling labels route_cover>cover route_network>network route_pool>enumeration "
        "route_search>search subset_rows"
    ),
    ("problem", "io"): "building clock geography records>values",
}
HOMES = {
    f"bac.{old}.{name.partition('>')[0]}": f"bac.{new}.{name.rpartition('>')[2]}"
    for (old, new), names in _MOVES.items()
    for name in names.split()
}


class Forwarder:
    """A finder on `sys.meta_path`, and its own loader."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name == "bac.search" or name.startswith("bac.search."):
            HOMES[name] = name.replace("search", "heuristics", 1)
        return ModuleSpec(name, self) if name in HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(HOMES[module.__name__])
