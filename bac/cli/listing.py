"""`bac list`."""

from typing import TYPE_CHECKING, Any

from bac.cli import options

if TYPE_CHECKING:
    from bac.plugins.plugin import Plugin


def command(plugin: options.PluginFiles = None, json_path: options.JsonPath = None) -> None:
    """List the formulations, separators, cut sets and examples."""
    import attrs

    from bac.cli.display import console, table
    from bac.io.reading import examples
    from bac.plugins.registry import Registry

    options.check_outputs(json_path)
    registry = Registry(plugin or ())
    plugins = registry.plugins.values()
    groups = {
        "formulations": [_entry(p) for p in registry.formulations.values()],
        "separators": [_entry(p) for p in plugins if p.kind in ("separator", "rows")],
        "other_plugins": [_entry(p) for p in plugins if p.kind not in ("separator", "rows")],
    }
    if json_path is not None:
        sets = [attrs.asdict(cut_set) for cut_set in registry.sets]
        options.write_json(
            json_path, {"format": 1, **groups, "sets": sets, "examples": list(examples())}
        )
        return
    output = console()
    output.width = min(output.width, 100)
    entries = [entry for group in groups.values() for entry in group]
    for kind in dict.fromkeys(entry["kind"] for entry in entries):
        rows = ((e["name"], _description(e)) for e in entries if e["kind"] == kind)
        output.print(table((kind, ""), rows, text_columns=2), "")
    members = (
        (s.name, ", ".join(s.formulations) or "any", f"{', '.join(s.members)}\n{s.summary}".strip())
        for s in registry.sets
    )
    fixed = [
        ("none", "any", "no cuts"),
        ("all", "any", "every separator that the model can run"),
    ]
    output.print(table(("cut sets", "model", ""), [*fixed, *members], text_columns=3), "")
    output.print(f"examples: {', '.join(examples())}")


def _entry(plugin: "Plugin") -> dict[str, Any]:
    from bac.solving.parameters import storable

    return {
        "name": plugin.name,
        "kind": plugin.kind,
        "summary": plugin.summary,
        "views": sorted(plugin.views),
        "parameters": {name: storable(value) for name, value in plugin.parameters.items()},
    }


def _description(entry: dict[str, Any]) -> str:
    details = [f"views: {', '.join(entry['views'])}"] if entry["views"] else []
    details += [f"{name}={value}" for name, value in entry["parameters"].items()]
    return f"{entry['summary']}\n{'; '.join(details)}".strip()
