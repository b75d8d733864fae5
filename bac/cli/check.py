"""`bac check`: test a plan against every rule."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bac.cli import options

if TYPE_CHECKING:
    from bac.problem.checker import Verdict
    from bac.problem.instance import Instance
    from bac.problem.plan import Plan


def command(
    file: options.File,
    plan_file: Annotated[
        Path,
        typer.Argument(metavar="PLAN.json", help="Routes with times and charging, or nodes alone."),
    ],
    problem: options.ProblemOptions,
    json_path: options.JsonPath = None,
) -> None:
    """Check a plan and name each rule that it breaks. Given nodes alone, find the best schedule."""
    from bac.io.judging import judge
    from bac.io.plans import read_plan
    from bac.problem.plan import Plan

    options.check_outputs(json_path)
    instance = problem.read(file)
    given = read_plan(plan_file, instance)
    plan, verdict = judge(instance, given)
    if json_path is not None:
        options.write_json(json_path, _as_json(plan, verdict))
    if json_path != "-":
        _show(instance, plan, verdict, scheduled=plan is not None and not isinstance(given, Plan))
    if not verdict.feasible:
        raise typer.Exit(1)


def _show(
    instance: "Instance", plan: "Plan | None", verdict: "Verdict", *, scheduled: bool
) -> None:
    from bac.problem.naming import left_out
    from bac.problem.route import route_text

    if not verdict.feasible:
        if scheduled:
            print("Infeasible: these routes have no schedule. The nearest one breaks:")
        else:
            print("Infeasible. The plan breaks:")
        for violation in verdict.violations:
            print(f"  {violation}")
        return
    fixed = {"vehicles": verdict.vehicle_cost, "penalties": verdict.penalty}
    parts = {"travel": verdict.travel, "excess ride time": verdict.excess}
    parts |= {name: cost for name, cost in fixed.items() if cost}
    listed = ", ".join(f"{name} {value:.4f}" for name, value in parts.items())
    print(f"Feasible: objective {verdict.objective:.4f} ({listed})")
    if verdict.rejected:
        print(left_out(instance, verdict.rejected))
    if plan is not None and scheduled:
        print("The best schedule, as node@time and +charging time:")
        for vehicle, route in enumerate(plan.routes, start=1):
            print(f"  vehicle {vehicle}: {route_text(route)}")


def _as_json(plan: "Plan | None", verdict: "Verdict") -> dict[str, Any]:
    import attrs

    from bac.io.plans import routes_to_json

    def known(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    names = "objective", "travel", "excess", "vehicle_cost", "penalty", "rejected"
    totals = {name: known(getattr(verdict, name)) for name in names}
    violations = [
        {name: known(value) for name, value in attrs.asdict(violation).items()}
        for violation in verdict.violations
    ]
    routes = routes_to_json(plan) if plan is not None and verdict.feasible else None
    return {
        "format": 1,
        "feasible": verdict.feasible,
        **totals,
        "violations": violations,
        "routes": routes,
    }
