"""Published figures for a case, and whether a result agrees with them."""

import csv
import math
import re
from functools import cache
from importlib import resources
from typing import Any

import attrs

SOURCES = {"paper": "results.csv", "sizes": "sizes.csv", "darp": "darp.csv", "type-r": "type-r.csv"}
METHODS = ("IEBF", "REBF", "TSFFCS", "TSFFCS-approx", "BTSFF", "Stallhofer2025", "Su2024")

SLACK = 0.011
"""Published values have two decimals."""

Figures = dict[str, float]
_OPTIONS = ("gamma", "max_visits", "unit", "battery_scale")


@attrs.frozen
class Published:
    """One file of `instances/published`."""

    source: str

    def figures(self, case: dict[str, Any], method: str = "") -> Figures:
        """The figures of a case, by the file's column names. Empty if it has none."""
        name = re.match(r"([abur])(\d+-\d+)", case["instance"])
        if name is None:
            return {}
        # The type-r files are distributed under names that start with "a".
        instance = ("r" if self.source == "type-r" else name[1]) + name[2]
        options, rows = _rows(self.source)
        return rows.get((instance, method, *(case[option] for option in options)), {})

    def method(self, case: dict[str, Any], formulation: str) -> str:
        """The paper's counterpart of a formulation. IEBF stands in for those that it lacks."""
        if self.source != "paper":
            return ""
        if formulation == "tsffcs" and case["unit"] is None:
            return "TSFFCS-approx"
        return formulation.upper() if formulation.upper() in METHODS else "IEBF"

    def interval(self, case: dict[str, Any], formulation: str) -> tuple[float, float]:
        """Where the optimum lies, by the published figures. NaN where they do not say."""
        # On rounded data the paper's models disagree, so each is held to its own figures.
        own = self.figures(case, self.method(case, formulation)) if case["unit"] else {}
        figures = own or self.figures(case, self.method(case, "iebf"))
        upper = figures.get("objective", math.nan)
        lower = upper if self.source == "darp" else figures.get("bound", math.nan)
        return lower, (lower if lower > upper else upper)  # some objectives have one decimal


def agreement(proven: bool, objective: float, bound: float, lower: float, upper: float) -> str:
    """How a result stands to the published interval. Comparisons with NaN are false."""
    if math.isnan(lower) and math.isnan(upper):
        return ""
    if objective < lower - SLACK or bound > upper + SLACK:
        return "differs"
    if objective < upper - SLACK or (math.isnan(upper) and not math.isnan(objective)):
        return "improves"
    return "agrees" if proven else "open"


@cache
def _rows(source: str) -> tuple[list[str], dict[tuple[Any, ...], Figures]]:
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
        rows[key] = {name: float(value) for name, value in row.items() if value}
    return options, rows
