"""The sets and families of the cut library's page, from the registry and their docstrings."""

import inspect
import re
from collections.abc import Collection, Iterator

from formulas import latex
from sphinx.application import Sphinx

from bac.plugins.plugin import Plugin
from bac.plugins.registry import BUILT_IN, Registry

_THEMES = {
    "routing": "Routing",
    "charge": "Charge",
    "events": "Events",
    "debt": "Debts",
    "paths": "Fixing by paths",
    "local": "Local cuts",
    "strategies": "Selectors, branching and heuristics",
}
_KINDS = {"rows": "Rows, added up front", "lazy": "Lazy constraint", "branching": "Branching rule"}


def _linked(text: str, families: Collection[str]) -> str:
    def link(code: re.Match[str]) -> str:
        if code[1] in families:
            return f"[{code[0]}](#{code[1]})"
        return f"{{py:obj}}{code[0]}" if code[1].startswith("bac.") else code[0]

    return re.sub(r"`(.+?)`", link, text)


def _codes(names: Collection[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _sets(registry: Registry) -> Iterator[str]:
    yield "| Set | Members |\n|---|---|"
    for each in sorted(
        registry.sets, key=lambda s: (s.name != "default", s.name, not s.formulations)
    ):
        others = " on any other model" if each.name == "default" else ""
        models = f" on {_codes(each.formulations)}" if each.formulations else others
        models += f", with {each.feature}" if each.feature else ""
        yield f"| `{each.name}`{models} | {_codes(each.members) or 'None'} |"


def _family(plugin: Plugin, registry: Registry) -> Iterator[str]:
    yield f"### {plugin.name}"
    for paragraph in (inspect.getdoc(plugin.target) or "").split("\n\n"):
        if paragraph.startswith("    "):
            yield from (f"$$\n{latex(row)}\n$$" for row in re.split(r"\n {4}(?! )", paragraph))
        else:
            prose = paragraph.replace("<=", "≤").replace(">=", "≥")
            yield re.sub(r"^Valid\b", "**Valid**", prose)
    usual = {"frequency": 1, "min_efficacy": 0, "priority": 0, "delayed": False, "by_scip": False}
    settings = [
        f"{name}={value}" for name, value in plugin.parameters.items() if value != usual.get(name)
    ]
    offering = [name for name, each in registry.formulations.items() if each.views]
    models = [name for name in offering if plugin.suits(registry.formulations[name])]
    facts = {
        "Kind": _KINDS.get(plugin.kind, plugin.kind.capitalize()),
        "Views": "; or ".join(_codes(sorted(v)) for v in (plugin.views, plugin.other_views) if v),
        "Models": "all" if models == offering else _codes(models),
        "Only with": plugin.feature,
        "Parameters": _codes(settings),
        "Optional requests": "" if plugin.optional_requests else "Not declared valid",
    }
    yield " · ".join(f"**{label}:** {text}" for label, text in facts.items() if text)


def _families(registry: Registry) -> Iterator[str]:
    themes: dict[str, list[Plugin]] = {folder: [] for folder in _THEMES}
    for plugin in registry.plugins.values():
        if registry.origin[plugin] == BUILT_IN and plugin.kind != "scip":
            themes.setdefault(plugin.target.__module__.split(".")[-2], []).append(plugin)
    for folder, plugins in themes.items():
        yield f"## {_THEMES.get(folder, folder.capitalize())}"
        rows = (f"| `{plugin.name}` | {plugin.summary} |" for plugin in plugins)
        yield "\n".join(["| Name | In short |\n|---|---|", *rows])
        for plugin in plugins:
            yield from _family(plugin, registry)


def _fill(app: Sphinx, name: str, source: list[str]) -> None:
    if name != "docs/reference/cuts":
        return
    registry = Registry()
    families = [name for name, plugin in registry.plugins.items() if plugin.kind != "scip"]
    for mark, text in (
        ("<!-- sets -->", "\n".join(_sets(registry))),
        ("<!-- families -->", "\n\n".join(_families(registry))),
    ):
        source[0] = source[0].replace(mark, _linked(text, families))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill)
