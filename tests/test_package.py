import importlib
import pkgutil
import tomllib

import bac
import bac.kit
from support import ROOT

# Programs rely on these, so a name may be added here but never taken away.
PUBLIC = {
    "bac": """
        AuditError BacError Cut CutSet Expression InputError InputWarning Instance Interrupted
        Plan PluginError Point Progress Result Stop TooLargeError UnsupportedError audit branching
        build check discover explain formulation generate heuristic implies lazy load_point
        load_study read rows plot separator solve write
        CutCandidate load_cuts selector
        compare inspect report study
        Extensible extension
    """,
    "bac.kit": """
        Brief Choice Deadline Decoded Formulation Fragments Levers Model OrderRules Reading Share
        Tightened Trip Usable enumerate_fragments impossible_order kernel starting_up stopped
        MARGIN
    """,
    "bac.kit.event_states": """
        ADDS CLASHES KEEPS ArcData Row drive no_worse row_of
    """,
    "bac.kit.events": """
        DIRECT EventNetwork build_events pruned undominated
    """,
    "bac.kit.grids": """
        NONE FlowArcs Grid Layout TimeSpace contracted lay_out ranges reachable require_room
        require_room_for_links with_levels without_levels
    """,
    "bac.kit.legs": """
        LegRules LegTable
    """,
    "bac.kit.node_sets": """
        connected_parts flow_between grown_sets mask small_cut
    """,
    "bac.kit.paths": """
        MAX_PATHS forward_arcs infeasible_path tournament_paths
    """,
    "bac.kit.programs": """
        minimiser
    """,
    "bac.kit.resources": """
        Charge behind drive in_time may_pass plug_in
    """,
    "bac.kit.routes": """
        ROUTE_VIEWS SubsetRows common_rate route_model violated_triples
    """,
    "bac.kit.states": """
        State Steps advance gap_steps retreat
    """,
    "bac.separators.patterns": """
        matches undrivable
    """,
}


def test_the_public_names_are_the_intended_ones():
    modules = [module.name for module in pkgutil.iter_modules(bac.kit.__path__, "bac.kit.")]
    modules.append("bac.separators.patterns")
    exporting = [importlib.import_module(name) for name in ("bac", "bac.kit", *modules)]
    found = {module.__name__: module.__all__ for module in exporting if hasattr(module, "__all__")}
    assert {name: sorted(names) for name, names in found.items()} == {
        name: sorted(names.split()) for name, names in PUBLIC.items()
    }
    for module, names in found.items():
        assert all(hasattr(importlib.import_module(module), name) for name in names)


def test_every_package_is_listed_for_the_wheel():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([package, *source.parent.relative_to(ROOT / folder).parts])
        for package, folder in settings["package-dir"].items()
        for source in (ROOT / folder).rglob("*.py")
    }
    assert found == set(settings["packages"])
