"""The `bac` command: registers the subcommands, and turns errors into messages and exit codes."""

import importlib
import os
import sys
import traceback
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from bac.cli import options, streams
from bac.errors import BacError, PluginError, solver_errors
from bac.runtime import startup
from bac.runtime.collection import rare_collection

INTERRUPTED = 130

_MODULES = {
    "solve": "solve",
    "check": "check",
    "compare": "compare",
    "audit": "audit",
    "inspect": "inspect",
    "discover": "discover",
    "implies": "implies",
    "study": "study",
    "report": "report",
    "data": "data",
    "list": "listing",
    "generate": "generate",
    "convert": "convert",
    "export": "export",
    "warm": "warm",
}


class _BareFlags:
    """Typer prints `<bool>` after a flag, as if it took a value."""

    def get_params(self, ctx: Any) -> Any:
        for parameter in (parameters := super().get_params(ctx)):  # type: ignore[misc]
            parameter.metavar = "" if getattr(parameter, "is_flag", False) else parameter.metavar
        return parameters


_Command = type("_Command", (_BareFlags, TyperCommand), {})
_Group = type("_Group", (_BareFlags, TyperGroup), {})


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"bac {version('bac')}")
        raise typer.Exit


def _bac(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_print_version),
    ] = False,
) -> None:
    """Branch-and-cut for the electric autonomous dial-a-ride problem."""


def application(first_word: str | None = None) -> typer.Typer:
    """With the command of that name alone, or else with all, as help and hints need them."""
    app = typer.Typer(
        cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    app.callback()(_bac)
    for name in [first_word] if first_word in _MODULES else _MODULES:
        command = importlib.import_module(f"bac.cli.{_MODULES[name]}").command
        app.command(name, cls=_Command)(options.expanded(command))
    return app


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        streams.leave_ascii_locale()
        # A solve has one thread, and an idle pool for NumPy would only spin as it starts.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if not _MODULES.keys().isdisjoint(sys.argv[1:2]):
            startup.defer("numpy.f2py", "numpy.testing")  # SciPy imports all of NumPy
    streams.harden()
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        try:
            with rare_collection(until_exit=arguments is None), solver_errors():
                words = sys.argv[1:] if arguments is None else arguments
                application(words[0] if words else None)(args=arguments, prog_name="bac")
        finally:
            sys.stdout.flush()  # here, where a failure still becomes a message
    except BacError as error:
        if isinstance(error, PluginError) and error.__cause__ is not None:
            traceback.print_exception(error.__cause__)
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except MemoryError:
        print("error: out of memory", file=sys.stderr)
        sys.exit(BacError.exit_code)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
