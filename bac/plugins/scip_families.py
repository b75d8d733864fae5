"""SCIP's own families of cuts, as members of cut sets."""

from typing import NamedTuple

from bac.plugins.plugin import CutSet, Plugin


class ScipFamily(NamedTuple):
    """Its separator, the one that runs it, how its rows' names begin, and what it is."""

    separator: str
    parent: str
    prefixes: tuple[str, ...]
    summary: str


FAMILIES = {
    f"scip.{name}": ScipFamily(separator, parent or separator, prefixes, summary)
    for name, separator, parent, prefixes, summary in [
        ("gomory", "gomorymi", "gomory", ("gom",), "Gomory mixed-integer cuts."),
        ("strongcg", "strongcg", "gomory", ("scg",), "Strong Chvatal-Gomory cuts."),
        ("cmir", "cmir", "aggregation", ("cmir", "objcmir"), "Mixed-integer rounding cuts."),
        ("flowcover", "flowcover", "aggregation", ("flowcover", "objflow"), "Flow covers."),
        ("knapsackcover", "knapsackcover", "aggregation", ("lci", "objlci"), "Lifted covers."),
        ("zerohalf", "zerohalf", "", ("zerohalf",), "Zero-half cuts."),
        ("clique", "clique", "", ("clique",), "Cliques of binaries."),
        ("impliedbounds", "impliedbounds", "", ("implbd",), "Implied bounds."),
        ("mcf", "mcf", "", ("mcf",), "Cuts on multi-commodity flows."),
        ("mixing", "mixing", "", ("mix",), "Mixing inequalities."),
        ("oddcycle", "oddcycle", "", ("oddcycle",), "Odd cycles, which SCIP leaves off."),
    ]
}


def members() -> list[Plugin | CutSet]:
    found: list[Plugin | CutSet] = []
    for name, family in FAMILIES.items():

        def stand_in() -> None: ...

        stand_in.__doc__ = family.summary
        controls = dict.fromkeys(("frequency", "priority", "delayed"))
        found.append(Plugin("scip", name, stand_in, frozenset(), controls))
    usual = [name for name in FAMILIES if name != "scip.oddcycle"]
    aggregated = [name for name, family in FAMILIES.items() if family.parent == "aggregation"]
    return [
        *found,
        CutSet("scip", usual, "The separators that SCIP runs by default."),
        CutSet("scip.aggregation", aggregated, "SCIP's cuts on aggregated rows."),
    ]
