"""`bac audit`: test separators against every feasible plan of tiny instances."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bac.cli import options
from bac.errors import InputError

if TYPE_CHECKING:
    from bac.plugins.registry import Registry


def command(
    separators: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SEPARATOR]...",
            help="By default those of --plugin, and without that all the installed ones.",
        ),
    ] = None,
    plugin: options.PluginFiles = None,
    formulation: Annotated[
        str | None, typer.Option(metavar="A,B", help="By default all that offer the views.")
    ] = None,
    assignments: options.Assignments = None,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Take ten times as many instances.")
    ] = False,
    instance: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Audit on this tiny instance alone. May be repeated."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the instances and points.")] = 0,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where counterexamples are written.")
    ] = Path("counterexamples"),
    json_path: options.JsonPath = None,
) -> None:
    """Test each cut of a separator against all feasible plans of many tiny instances."""
    from rich.console import Console

    from bac.io.reading import read
    from bac.lab.audit.auditing import audit
    from bac.lab.audit.evidence import write_evidence
    from bac.plugins.registry import Registry

    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: this is a file, and counterexamples need a folder")
    options.check_outputs(json_path, None if out.is_dir() else out)
    parameters = options.parse_assignments(assignments)
    registry = Registry(plugin or ())
    names = _chosen(registry, separators, formulation)
    instances = [read(file) for file in instance] if instance else None
    audits = []
    for name in names:
        with Console(stderr=True).status(f"Auditing {name}"):
            found = audit(
                name, formulations=formulation, plugins=registry.own, parameters=parameters,
                instances=instances, thorough=thorough, seed=seed, strict=False,
            )  # fmt: skip
        audits.append(found)
        print(found, flush=True)
        if found.counterexample is not None:
            for line in write_evidence(found, out, plugin or (), parameters):
                print(f"  {line}")
    statuses = [found.status for found in audits]
    if len(audits) > 1:
        counts = (f"{statuses.count(word)} {word}" for word in ("passed", "failed", "untested"))
        print(", ".join(counts))
    if json_path is not None:
        options.write_json(json_path, [found.to_dict() for found in audits])
    if "failed" in statuses:
        raise typer.Exit(1)


def _chosen(registry: "Registry", words: list[str] | None, formulation: str | None) -> list[str]:
    """The named plugins and the members of named sets, or else all that there are to audit."""
    from bac.lab.audit.auditing import AUDITED_KINDS

    models = [registry.formulation(n.strip()) for n in (formulation or "").split(",") if n]
    fitting = [
        name
        for name, plugin in registry.plugins.items()
        if plugin.kind in AUDITED_KINDS and all(map(plugin.suits, models))
    ]
    names = []
    for word in filter(None, map(str.strip, ",".join(words or ()).split(","))):
        members = {name for found in registry.sets if found.name == word for name in found.members}
        if word in registry.set_names:
            names += [name for name in fitting if name in members or word == "all"]
        else:
            names.append(registry.plugin(word).name)
    if not words:
        own = [plugin.name for plugin in registry.own if plugin.kind in AUDITED_KINDS]
        names = own if registry.own else fitting
    if not names:
        raise InputError("there is no separator or rows plugin to audit")
    return list(dict.fromkeys(names))
