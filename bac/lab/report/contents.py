"""Which tables a report holds, and their short form for the terminal."""

import re
import textwrap
from typing import Any

import attrs

from bac.errors import BacError
from bac.lab.report import listings, overview, paper, summaries
from bac.lab.report.cautions import cautions
from bac.lab.report.results import Comparison, Results
from bac.lab.report.table import Table, printable, to_text

_TERMINAL_TABLES = ("settings", "ablation", "means", "published")
_TERMINAL_ROWS = 40
_TERMINAL_ARMS = 8


@attrs.frozen
class Section:
    """A block's part of the report. `prefix` starts the names of its files."""

    prefix: str
    comparison: Comparison
    ablations: list[summaries.Ablation]
    tables: list[Table]

    @property
    def title(self) -> str:
        return str(self.comparison.block["name"])

    @property
    def method(self) -> str:
        return self.comparison.method if self.leading else ""

    @property
    def leading(self) -> list[Table]:
        """The tables that answer the block's question."""
        names = [table.name for table in self.tables]
        first = "models" if "models" in names else "summary"
        return [table for table in self.tables if table.name in (first, "controls", "speed")]

    @property
    def further(self) -> list[Table]:
        shown = ["summary", *(table.name for table in self.leading)]
        return [table for table in self.tables if table.name not in shown]


@attrs.frozen
class Contents:
    results: Results
    warnings: list[str]
    alerts: list[Table]
    sections: list[Section]
    findings: list[Table] = attrs.Factory(list)

    @property
    def concerns(self) -> list[str]:
        """The warnings, and the first row of each alert."""
        alerts = [
            f"{table.title} ({len(table.rows)}). {table.note}\n"
            + to_text(attrs.evolve(table, title="The first:", rows=table.rows[:1]))
            for table in self.alerts
        ]
        return alerts + self.warnings

    def require_sound(self) -> None:
        """Raise `BacError` if a proof has failed."""
        for table in self.alerts:
            if table.name in ("contradictions", "refutations"):
                raise BacError(f"{table.title} ({len(table.rows)}). {table.note}")

    @property
    def tally(self) -> str:
        runs = self.results.runs.drop_duplicates("key")
        failed, missing = ((runs.status == status).sum() for status in ("failed", "missing"))
        solved = runs.solved.sum()
        counts = {
            "solved": solved,
            "not solved": len(runs) - solved - failed - missing,
            "failed": failed,
            "still to run": missing,
        }
        parts = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
        return f"{len(runs):,} run{'s' * (len(runs) != 1)}: {parts}."


def contents(results: Results) -> Contents:
    comparisons = results.comparisons()
    sections = [
        _section(_prefix(position, comparison.block) if comparisons[1:] else "", comparison)
        for position, comparison in enumerate(comparisons, 1)
        if len(comparison.runs)
    ]
    findings = [paper.findings(results.runs)] if results.index.get("findings") else []
    return Contents(results, cautions(results), alerts(results), sections, _filled(findings))


def alerts(results: Results) -> list[Table]:
    tables = (
        *(listings.contradiction_table, listings.refutation_table),
        *(listings.failure_table, listings.disagreement_table),
    )
    return _filled([table(results.runs) for table in tables])


def _prefix(position: int, block: dict[str, Any]) -> str:
    words = re.findall(r"[a-z0-9]+", block["name"].lower())
    return "-".join([str(position), *words])[:48].rstrip("-") + "-"


def _section(prefix: str, comparison: Comparison) -> Section:
    if all(arm["task"] == "sizes" for arm in comparison.block["arms"]):
        return Section(prefix, comparison, [], _filled([listings.case_table(comparison)]))
    comparison = summaries.with_claims(comparison)
    ablations = summaries.ablations(comparison)
    tables = [
        overview.by_model(comparison),
        overview.summary(comparison),
        summaries.net_of_controls(comparison),
        summaries.speed(comparison),
        paper.means(comparison),
        summaries.details(comparison),
        summaries.strength(comparison),
        summaries.ablation_table(comparison, ablations),
        summaries.by_setting(comparison),
        summaries.against_published(comparison),
        listings.case_table(comparison),
        summaries.plugin_work(comparison),
        listings.run_table(comparison.runs),
    ]
    return Section(prefix, comparison, ablations, stated(comparison, tables))


def stated(comparison: Comparison, tables: list[Table]) -> list[Table]:
    """Those that hold something, each with the block's strategy."""
    strategy = ", ".join(comparison.names.strategies)
    return _filled([attrs.evolve(table, strategy=strategy) for table in tables])


def _filled(tables: list[Table]) -> list[Table]:
    return [table.pruned() for table in tables if table.rows]


def terminal_summary(report: Contents) -> str:
    parts = [part for section in report.sections for part in _in_the_terminal(section)]
    for table in report.alerts:
        parts.append(to_text(attrs.evolve(table, rows=table.rows[:_TERMINAL_ROWS])))
        if len(table.rows) > _TERMINAL_ROWS:
            parts[-1] += f"\n... and {len(table.rows) - _TERMINAL_ROWS:,} more in the report"
    parts += map(with_note, report.findings)
    return "\n\n".join([*parts, *map(_paragraph, report.warnings), report.tally])


def _in_the_terminal(section: Section) -> list[str]:
    few_arms = len(section.comparison.arms) <= _TERMINAL_ARMS
    tables = [
        table
        for table in section.further
        if table.name in _TERMINAL_TABLES and (few_arms or table.name != "settings")
    ]
    cases = listings.case_table(section.comparison, brief=True)
    if few_arms and len(cases.rows) <= _TERMINAL_ROWS:
        tables += stated(section.comparison, [cases]) if section.leading else [cases.pruned()]
    parts = [f"== {printable(section.title)} ==", *map(with_note, section.leading)]
    parts += (with_note(table) if table.name == "means" else to_text(table) for table in tables)
    return [*parts, *filter(None, [_paragraph(section.method)])]


def with_note(table: Table) -> str:
    return f"{to_text(table)}\n{_paragraph(table.note)}"


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), 100)
