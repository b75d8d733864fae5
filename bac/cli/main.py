"""The `bac` command: registers the subcommands, and turns errors into messages and exit codes."""

import importlib
import sys
import traceback
import warnings
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from bac.cli import options, streams
from bac.errors import BacError, PluginError, solver_errors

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
app = typer.Typer(
    cls=type("_Group", (_BareFlags, TyperGroup), {}),
    help="Branch-and-cut for the electric autonomous dial-a-ride problem.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _name, _module in _MODULES.items():
    _command = importlib.import_module(f"bac.cli.{_module}").command
    app.command(_name, cls=_Command)(options.expanded(_command))


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        streams.leave_ascii_locale()
    streams.harden()
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        try:
            with solver_errors():
                app(args=arguments, prog_name="bac")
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
