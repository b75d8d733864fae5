"""`bac list`."""

import inspect
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bac.cli import options
from bac.errors import unknown_name

if TYPE_CHECKING:
    from bac.plugins.plugin import CutSet, Plugin
    from bac.plugins.registry import Registry

_WIDTH = 100
_FIXED_SETS = {"none": "No cuts.", "all": "Every separator that the model can run."}


def command(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="Show one in full: its inequality and parameters."),
    ] = None,
    plugin: options.PluginFiles = None,
    json_path: options.JsonPath = None,
) -> None:
    """List the formulations, separators, cut sets and examples."""
    import attrs

    from bac.io.reading import examples
    from bac.plugins.registry import Registry

    options.check_outputs(json_path)
    registry = Registry(plugin or ())
    everything = [*registry.formulations.values(), *registry.plugins.values()]
    known = [*(each.name for each in everything), *registry.set_names, *examples()]
    if name is not None and name not in known:
        raise unknown_name("name", name, dict.fromkeys(known))
    plugins = [each for each in everything if name in (None, each.name)]
    sets = [each for each in registry.sets if name in (None, each.name)]
    files = {key: path for key, path in examples().items() if name in (None, key)}
    if json_path is not None:
        groups: dict[str, list[Any]] = {"formulations": [], "separators": [], "other_plugins": []}
        for each in plugins:
            kind = "separator" if each.kind == "rows" else each.kind
            groups.get(f"{kind}s", groups["other_plugins"]).append(_entry(each))
        others = {"sets": list(map(attrs.asdict, sets)), "examples": list(files)}
        options.write_json(json_path, {"format": 1, **groups, **others})
    elif name is None:
        _print_overview(registry, everything, list(files))
    else:
        parts = [*map(_plugin_text, plugins), *map(_set_text, sets)]
        parts += [f"{name}: cut set\n\n{_FIXED_SETS[name]}"] if name in _FIXED_SETS else []
        parts += [f"{name}: example\n\n{path}" for path in files.values()]
        print("\n\n\n".join(parts))


def _print_overview(registry: "Registry", plugins: list["Plugin"], examples: list[str]) -> None:
    from bac.cli.display import console

    groups: dict[str, dict[str, str]] = {}
    for plugin in plugins:
        groups.setdefault(plugin.kind, {})[plugin.name] = plugin.summary
    groups["cut set"] = _FIXED_SETS | {"default": "What the formulation runs without --cuts."}
    for each in registry.sets:
        groups["cut set"].setdefault(each.name, each.summary or ", ".join(each.members))
    output = console()
    width = output.width if output.is_terminal else _WIDTH
    indent = max(len(name) for group in groups.values() for name in group) + 2
    for kind, group in groups.items():
        output.out(kind, style="bold")
        for name, summary in group.items():
            brief = textwrap.shorten(summary, max(20, width - indent - 2), placeholder=" ...")
            output.out(f"  {name:<{indent}}{brief}".rstrip())
        output.out("")
    output.out(f"examples: {', '.join(examples)}")
    output.out("`bac list NAME` shows an entry in full.")


def _entry(plugin: "Plugin") -> dict[str, Any]:
    from bac.solving.parameters import storable

    return {
        "name": plugin.name,
        "kind": plugin.kind,
        "summary": plugin.summary,
        "views": sorted(plugin.views),
        "parameters": {name: storable(value) for name, value in plugin.parameters.items()},
    }


def _plugin_text(plugin: "Plugin") -> str:
    settings = {name: f"{plugin.name}.{name}={value}" for name, value in plugin.parameters.items()}
    facts = {
        "offers" if plugin.kind == "formulation" else "needs": sorted(plugin.views),
        "or needs": sorted(plugin.other_views),
        "parameters": [text for name, text in settings.items() if name not in plugin.controls],
        "controls": [text for name, text in settings.items() if name in plugin.controls],
    }
    if plugin.kind in ("separator", "rows"):
        facts["optional requests"] = ["valid" if plugin.optional_requests else "not declared valid"]
    parts = f"{plugin.name}: {plugin.kind}", inspect.getdoc(plugin.target), _facts_text(facts)
    return "\n\n".join(filter(None, parts))


def _set_text(cut_set: "CutSet") -> str:
    models = f" of {', '.join(cut_set.formulations)}" if cut_set.formulations else ""
    models += f", with {cut_set.feature}" if cut_set.feature else ""
    members = _facts_text({"members": list(cut_set.members) or ["none"]})
    return "\n\n".join(filter(None, (f"{cut_set.name}: cut set{models}", cut_set.summary, members)))


def _facts_text(facts: dict[str, list[str]]) -> str:
    lines = (f"{label}: {', '.join(values)}" for label, values in facts.items() if values)
    return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="  ") for line in lines)
