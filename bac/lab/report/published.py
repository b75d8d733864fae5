"""Published figures for a case, and whether a result agrees with them."""

import csv
import math
import re
from functools import cache
from importlib import resources
from typing import Any

import attrs

SOURCES = {"paper": "results.csv"} | {
    name: f"{name}.csv" for name in ("sizes", "darp", "type-r", "pdptw", "li-lim")
}
METHODS = ("IEBF", "REBF", "TSFFCS", "TSFFCS-approx", "BTSFF", "Stallhofer2025", "Su2024")

SLACK = 0.011
"""For a value with two decimals. Some have one, and are compared to that digit."""

Figures = dict[str, float]
_OPTIONS = ("gamma", "max_visits", "unit", "battery_scale", "vehicle_cost")
_OF_OPTIMA = ("darp", "pdptw")


@attrs.frozen
class Published:
    """One file of `instances/published`."""

    source: str

    def figures(self, case: dict[str, Any], method: str = "") -> Figures:
        """The figures of a case, by the file's column names. Empty if it has none.

        Values of rounded data belong to the paper's rounding. Under another, only times remain.
        """
        figures = {name: float(text) for name, text in self._printed(case, method).items()}
        if case["unit"] and case.get("rounding") != "paper":
            return {name: value for name, value in figures.items() if name == "seconds"}
        return figures

    def _printed(self, case: dict[str, Any], method: str) -> dict[str, str]:
        instance, (options, rows) = case["instance"], _rows(self.source)
        if name := re.match(r"([abur])(\d+-\d+)", instance):
            # The type-r files are distributed under names that start with "a".
            instance = ("r" if self.source == "type-r" else name[1]) + name[2]
        if case.get("vehicle_cost") and "vehicle_cost" not in options:
            return {}
        return rows.get((instance, method, *map(case.get, options)), {})

    def method(self, case: dict[str, Any], formulation: str) -> str:
        """The paper's counterpart of a formulation. IEBF stands in for those that it lacks."""
        if self.source != "paper":
            return ""
        if formulation == "tsffcs" and case["unit"] is None:
            return "TSFFCS-approx"
        return formulation.upper() if formulation.upper() in METHODS else "IEBF"

    def interval(self, case: dict[str, Any], formulation: str) -> tuple[float, float]:
        """Where the optimum lies, by the published figures. NaN where they do not say."""
        figures = self.figures(case, self._judge(case, formulation))
        upper = figures.get("objective", math.nan)
        lower = upper if self.source in _OF_OPTIMA else figures.get("bound", math.nan)
        return lower, (lower if lower > upper else upper)  # some objectives have one decimal

    def slack(self, case: dict[str, Any], formulation: str) -> float:
        """How far the published plan's value may lie from the interval's upper end."""
        printed = self._printed(case, self._judge(case, formulation)).get("objective", "0.00")
        return max(SLACK, 0.51 * 10.0 ** -len(printed.partition(".")[2]))

    def _judge(self, case: dict[str, Any], formulation: str) -> str:
        """On rounded data the paper's models disagree, so each is held to its own figures."""
        own = self.method(case, formulation)
        return own if case["unit"] and self._printed(case, own) else self.method(case, "iebf")


def agreement(
    proven: bool, objective: float, bound: float, lower: float, upper: float, slack: float = SLACK
) -> str:
    """How a result stands to the published interval, whose upper end is known to within `slack`.

    Comparisons with NaN are false.
    """
    if math.isnan(lower) and math.isnan(upper):
        return ""
    if objective < lower - SLACK or bound > upper + slack:
        return "differs"
    if objective < upper - slack or (math.isnan(upper) and not math.isnan(objective)):
        return "improves"
    return "agrees" if proven else "open"


@cache
def _rows(source: str) -> tuple[list[str], dict[tuple[Any, ...], dict[str, str]]]:
    text = (resources.files("bac.instances") / "published" / SOURCES[source]).read_text()
    reader = csv.DictReader(text.splitlines())
    options = [option for option in _OPTIONS if option in (reader.fieldnames or ())]
    rows = {}
    for row in reader:
        values = [row.pop(option) for option in options]
        key = (
            row.pop("instance"),
            row.pop("method", ""),
            *(None if value in ("", "inf") else float(value) for value in values),
        )
        rows[key] = {name: value for name, value in row.items() if value}
    return options, rows
