"""Tables and live progress on the terminal."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from bac.engine.state import Progress

# In a pipe there is no edge to wrap at, and a script wants one row on one line.
_PIPE_WIDTH = 400
_STEP_SECONDS = 5.0


def console(to_stderr: bool = False) -> Console:
    """A console that prints names as they are, whatever brackets or colons they hold."""
    output = Console(stderr=to_stderr, markup=False, highlight=False, emoji=False)
    if not output.is_terminal:
        output.width = _PIPE_WIDTH
    return output


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> Table:
    """The first `text_columns` are aligned left, and the others right."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        grid.add_column(
            header, justify="left" if position < text_columns else "right", overflow="fold"
        )
    for row in rows:
        grid.add_row(*row)
    return grid


def number(value: float | None, form: str = ".2f") -> str:
    return "-" if value is None else format(value, form)


@contextmanager
def live_progress() -> Iterator[Callable[["Progress"], None] | None]:
    """A `progress` function that keeps one line up to date on standard error, if a terminal."""
    from bac.solving.result import relative_gap

    terminal = console(to_stderr=True)
    if not terminal.is_terminal:
        yield None
        return
    latest: tuple[Progress, float] | None = None

    def remember(progress: "Progress") -> None:
        nonlocal latest
        latest = (progress, time.monotonic())

    def line() -> Text:
        if latest is None:
            return Text("starting")
        progress, received = latest
        return Text(
            f"{progress.seconds + time.monotonic() - received:6.1f} s   "
            f"best {number(progress.objective)}   bound {number(progress.bound)}   "
            f"gap {number(relative_gap(progress.objective, progress.bound), '.2%')}   "
            f"{progress.phase}"
        )

    with Live(console=terminal, get_renderable=line, transient=True, redirect_stdout=False):
        yield remember


@contextmanager
def live_steps() -> Iterator[Callable[[str], None]]:
    """A function that shows a step on standard error: in place on a terminal, else now and then."""
    terminal, shown = console(to_stderr=True), -_STEP_SECONDS
    if terminal.is_terminal:
        with terminal.status("Starting") as status:
            yield lambda step: status.update(Text(step))
        return

    def show(step: str) -> None:
        nonlocal shown
        if time.monotonic() - shown >= _STEP_SECONDS:
            shown = time.monotonic()
            terminal.print(step)

    yield show
