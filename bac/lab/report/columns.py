"""The figures that a study may ask to see for each case and arm."""

from typing import NamedTuple


class Measure(NamedTuple):
    """A column of the runs' DataFrame: its heading, its format, and how seeds are combined."""

    heading: str
    format: str
    over_seeds: str = "mean"


SECONDS = "seconds"
"""A format: three digits, whether a run took a minute or a hundredth of a second."""

COLUMNS = {
    "fragments": Measure("|F|", ".0f"),
    "events": Measure("Events", ".0f"),
    "event_arcs": Measure("Event arcs", ".0f"),
    "rows": Measure("Rows", ".0f"),
    "columns": Measure("Columns", ".0f"),
    "build_seconds": Measure("Net", SECONDS),
    "solver_seconds": Measure("Solver", SECONDS),
    "cpu_seconds": Measure("CPU time", SECONDS),
    "seconds": Measure("Wall time", SECONDS),
    "clock_seconds": Measure("Time", SECONDS),
    "objective": Measure("OBJ", ".2f", "min"),
    "bound": Measure("LB", ".2f", "max"),
    "gap": Measure("Gap", ".2%"),
    "above_best": Measure("Above best", ".2%"),
    "lp_bound": Measure("LP", ".2f"),
    "root_bound": Measure("Root", ".2f"),
    "root_gap": Measure("Root gap", ".2%"),
    "cut_bound": Measure("Cut bound", ".2f"),
    "cut_gap": Measure("Gap left", ".2%"),
    "gap_closed": Measure("Gap closed", ".1%"),
    "ceiling": Measure("Ceiling", ".2f"),
    "ceiling_closed": Measure("Of ceiling", ".1%"),
    "lp_iterations": Measure("LP iterations", ".0f"),
    "nodes": Measure("Nodes", ".0f"),
    "peak_gb": Measure("Peak GB", ".2f", "max"),
}
