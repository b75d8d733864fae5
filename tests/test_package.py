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
        build check explain formulation generate heuristic lazy load_point load_study read rows
        separator solve write
    """,
    "bac.kit": """
        Brief Choice Deadline Decoded Formulation Fragments Levers Model OrderRules Reading Share
        Tightened Trip Usable enumerate_fragments impossible_order kernel stopped
    """,
    "bac.kit.events": """
        DIRECT EventNetwork build_events pruned undominated
    """,
    "bac.kit.grids": """
        NONE FlowArcs Grid Layout TimeSpace contracted lay_out ranges reachable require_room
        require_room_for_links with_levels without_levels
    """,
    "bac.kit.routes": """
        ROUTE_VIEWS SubsetRows common_rate route_model violated_triples
    """,
}


def test_the_public_names_are_the_intended_ones():
    modules = [module.name for module in pkgutil.iter_modules(bac.kit.__path__, "bac.kit.")]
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
