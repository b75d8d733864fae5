"""The public arguments and flags. Run by commit 3617358, this printed files/interface.json."""

import contextlib
import importlib
import inspect
import json

import typer.main

from bac.cli.main import application

MODULES = ["bac", "bac.kit", "bac.kit.events", "bac.kit.grids", "bac.kit.routes"]


def arguments():
    """For each function and class: each argument's name, kind, and default if it is plain."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            with contextlib.suppress(TypeError, ValueError):  # a constant, or a plain exception
                parameters = inspect.signature(getattr(module, name)).parameters.values()
                found[f"{module.__name__}.{name}"] = [
                    f"{p.name} {p.kind.name.lower()} {_default(p)}" for p in parameters
                ]
    return found


def flags():
    commands = typer.main.get_command(application()).commands
    return {
        name: [flag for option in command.params for flag in option.opts if flag.startswith("-")]
        for name, command in commands.items()
    }


def _default(parameter):
    if parameter.default is parameter.empty:
        return "required"
    plain = isinstance(parameter.default, int | float | str | tuple | None)
    return repr(parameter.default) if plain else "optional"


if __name__ == "__main__":
    print(json.dumps({"arguments": arguments(), "flags": flags()}, indent=1))
