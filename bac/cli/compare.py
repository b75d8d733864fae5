"""`bac compare`."""

import math
import shutil
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from bac.cli import options
from bac.errors import InputError

if TYPE_CHECKING:
    from bac.lab.report.results import Comparison
    from bac.solving.result import Result


def command(
    *,
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files or example names.")],
    problem: options.ProblemOptions,
    formulation: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The models to compare.", show_default="rebf,iebf"),
    ] = None,
    cuts: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SET", help="One row of the table; repeat it.", show_default="none, default"
        ),
    ] = None,
    ablate: Annotated[
        bool, typer.Option("--ablate", help="Add each separator alone, and all but each.")
    ] = False,
    solving: options.RunOptions,
    json_path: options.JsonPath = None,
) -> None:
    """Compare formulations and cut sets, all from the same start plan."""
    options.check_outputs(json_path)
    if len(files) > 1 and (solving.start or solving.verify_cuts):
        raise InputError("--start and --verify-cuts name a plan of one instance; give one FILE")
    instances = [problem.read(file) for file in files]

    from bac.cli.display import live_progress
    from bac.lab.compare.comparing import compare, grid, tabulated
    from bac.lab.study.cases import case_of, labelled

    cases = labelled(case_of(instance, {}) for instance in instances)
    settings = solving.settings(usual_clock="cpu")
    arms = grid(settings, formulation or None, cuts or None, ablate, cases.values())
    done: list[list[Result]] = []
    try:
        for label, case in cases.items():
            plans = solving.plans(case.instance)
            done.append(results := [])
            try:
                with live_progress() as progress:
                    for result in compare(case.instance, arms, *plans, progress):
                        results.append(result)
            finally:
                if results:
                    own = tabulated({label: case}, arms[: len(results)], [results])
                    _print(own.results.comparisons()[0], results)
    finally:
        if json_path is not None and any(done):
            options.write_json(json_path, [result.to_dict() for own in done for result in own])
    report = tabulated(cases, arms, done)
    _print_totals(report.results.comparisons()[0])
    for concern in report.concerns:
        typer.echo(f"warning: {concern}", err=True)
    report.require_sound()


def _print_totals(comparison: "Comparison") -> None:
    from bac.lab.report import overview, summaries
    from bac.lab.report.contents import stated, with_note
    from bac.lab.report.table import to_text

    comparison = summaries.with_claims(comparison)
    if comparison.runs.case.nunique() > 1:
        forms = stated(comparison, [overview.by_model(comparison), overview.summary(comparison)])
        print(with_note(forms[0]), end="\n\n")
    for table in stated(comparison, [summaries.net_of_controls(comparison)]):
        print(to_text(table), end="\n\n")


def _print(comparison: "Comparison", results: Sequence["Result"]) -> None:
    from bac.lab.report.listings import arm_table
    from bac.lab.report.table import printable, to_text
    from bac.solving.result_html import visits_text
    from bac.solving.strategy_text import strategy_line

    title = f"{results[0].instance}, {visits_text(results[0].settings['max_visits'])}"
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    print(to_text(arm_table(title, comparison, width)))
    runs, label, lines = comparison.runs, comparison.names.label, []
    if runs.ceiling.notna().any():
        lines.append(f"The ceiling, the route relaxation's bound, is {runs.ceiling.max():.2f}.")
    fixed = list(map(label, runs.arm[runs.fixing]))
    where = "in every row" if len(fixed) in (0, len(runs)) else f"in {'; '.join(fixed)} only"
    lines.append(f"Reduced-cost fixing is {'on' if fixed else 'off'} {where}.")
    lines += [f"{line} ({arms})." for line, arms in comparison.strategies(strategy_line).items()]
    if not results[0].settings["start"]:
        lines.append("No start plan was found, so no row had one.")
    first = {r.formulation: r.model for r in reversed(results) if r.model}
    lines += [f"{name}: {_size(size)}" for name, size in reversed(first.items())]
    for arm, result in zip(runs.arm, results, strict=True):
        held = ", ".join(result.cuts)
        remarks = [f"holds {held}"] if held and held != ",".join(result.settings["cuts"]) else []
        if extra := result.settings["control"]:
            remarks.append(f"has the {extra} that other rows need, without their cuts")
        if result.model and result.model != first[result.formulation]:
            remarks.append(_size(result.model))
        remarks += [f"stopped early ({result.stopped})"] if result.stopped else []
        if result.cut_bound_stopped:
            remarks.append(f"its cut bound may be too low ({result.cut_bound_stopped})")
        remarks += [f"covers {result.restriction.problem}"] if result.restriction else []
        if remarks := [*remarks, *result.notes]:
            lines.append(f"{label(arm)}: {'; '.join(remarks)}")
    print(*map(printable, lines), "", sep="\n", flush=True)


def _size(model: Mapping[str, int]) -> str:
    return f"{model['rows']} rows, {model['columns']} columns"
