import ast
import importlib
import pkgutil
import tomllib

import networkx as nx
import pytest

import bac
import bac.kit
from support import ROOT

SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]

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
        MARGIN StationCopies inner lean_kernel wide
    """,
    "bac.kit.arcs": """
        DIRECT Arcs physical_arcs
    """,
    "bac.kit.decoding": """
        paths_and_cycles
    """,
    "bac.kit.event_states": """
        ADDS CLASHES KEEPS ArcData Row drive no_worse row_of undo
    """,
    "bac.kit.events": """
        DIRECT EventNetwork build_events pruned undominated
    """,
    "bac.kit.flow_networks": """
        DETOUR_FLOWS EVENT_FLOWS FRAGMENT_FLOWS FlowNetwork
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
        ROUTE_VIEWS RouteFormulation RouteModel SubsetRows common_rate route_model violated_triples
    """,
    "bac.kit.stays": """
        after_stay stay_table with_gap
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


def source_files():
    """Each with the parts of its name as it installs, such as ("bac", "kit", "__init__")."""
    return {
        (*package.split("."), *path.relative_to(ROOT / folder).with_suffix("").parts): path
        for package, folder in SETUP["package-dir"].items()
        for path in (ROOT / folder).rglob("*.py")
    }


def test_every_package_is_listed_for_the_wheel():
    assert {".".join(parts[:-1]) for parts in source_files()} == set(SETUP["packages"])


def circles(sources):
    """The groups of modules that import each other, wherever in their text they do."""
    graph = nx.DiGraph()
    for module, text in sources.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                graph.add_edges_from((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                graph.add_edges_from((module, n if n in sources else node.module) for n in names)
    return [group for group in nx.strongly_connected_components(graph) if len(group) > 1]


def test_no_files_import_each_other_in_a_circle():
    """`bac` itself loads its names on first use, so a plugin that imports it closes no circle."""
    sources = {
        ".".join(parts).removesuffix(".__init__"): path.read_bytes()
        for parts, path in source_files().items()
    }
    assert {"bac", "bac.engine.session", "bac.separators.sets"} <= sources.keys()
    assert circles(sources) == []


@pytest.mark.parametrize(
    "back", ["import p.a", "if TYPE_CHECKING: from p.a import A", "def late(): from p import a"]
)
def test_a_circle_is_found_wherever_it_closes(back):
    sources = {"p": "", "p.a": "from p.b import B", "p.b": "import p.c", "p.c": back}
    assert circles(sources) == [{"p.a", "p.b", "p.c"}]
