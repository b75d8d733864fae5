"""Formulations by cut sets on one instance, under the rules of a fair comparison."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs

from bac.engine.record import Progress
from bac.errors import InputError
from bac.lab.arguments import listed, spelled
from bac.lab.compare.fairness import FAMILY_KINDS, ablated, common_start, controls, levelled
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes
from bac.problem.tolerance import OPTIMALITY
from bac.solving.entry import Interrupted, run
from bac.solving.result import Result
from bac.solving.settings import Resolver, Settings, is_choice

# With --root-only no run finds plans, so one more solve looks for the best, for at most this long.
_BEST_KNOWN_SECONDS = 60.0
_AGREEMENT = 10 * OPTIMALITY

_DISAGREE = "the runs DISAGREE; `bac audit` finds invalid cuts"


def grid(
    base: Settings, formulations: Any = None, cut_sets: Any = None, ablate: bool = False
) -> list[Settings]:
    """Each formulation with each set, by name or as plugins. Then come the control arms.

    To `ablate` adds each member alone, and all but each.
    """
    own = list(base.plugins)
    usual = ["default"] if ablate else ["none"] if base.plain else ["none", "default"]
    models = spelled(listed("rebf,iebf" if formulations is None else formulations), own)
    sets = [spelled(each, own) for each in listed(usual if cut_sets is None else cut_sets)]
    if not sets:
        raise InputError("there is no cut set to compare; 'none' is the empty one")
    runs = []
    for formulation in dict.fromkeys(map(str.strip, models.split(","))):
        on_model = attrs.evolve(base, formulation=formulation, plugins=own, join_default=False)
        labels = []
        for cuts in sets:
            labels += _ablation(attrs.evolve(on_model, cuts=cuts), cuts) if ablate else [cuts]
        runs += [attrs.evolve(on_model, cuts=label) for label in dict.fromkeys(labels)]
    runs = [levelled(settings) for settings in runs]
    return [*runs, *(control for _, control in controls(runs))]


def compare(
    instance: Instance,
    runs: Sequence[Settings],
    start: Plan | Routes | None = None,
    verify_cuts: Plan | Routes | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Iterator[Result]:
    """The result of each run, all from one start plan. Ctrl-C ends it after that run's result."""
    first = runs[0]
    if start is None and first.root_only:
        limit = min(first.time_limit or _BEST_KNOWN_SECONDS, _BEST_KNOWN_SECONDS)
        start = run(instance, Resolver(first).problem_settings(limit), progress=progress).plan
    elif start is None:
        start = common_start(instance, first.time_limit)
    for settings in runs:
        try:
            yield run(
                instance,
                settings,
                start=start,
                verify_cuts=verify_cuts,
                lp_bound=True,
                ceiling=True,
                progress=progress,
            )
        except Interrupted as interrupt:
            yield interrupt.result
            raise


def best_known(results: Sequence[Result]) -> float | None:
    """The value of the best checked plan."""
    checked = [r.objective for r in results if r.status in ("optimal", "feasible")]
    return min((value for value in checked if value is not None), default=None)


def gap_closed(result: Result, best: float | None) -> float | None:
    """(root bound - LP bound) / (best known - LP bound), or None if there is no gap to close."""
    if best is None or result.lp_bound is None or result.root_bound is None:
        return None
    gap = best - result.lp_bound
    return (result.root_bound - result.lp_bound) / gap if gap > _AGREEMENT * abs(best) else None


def disagreements(results: Sequence[Result]) -> Iterator[str]:
    """The runs whose proofs failed, and the claims that another run's checked plan refutes."""
    best = best_known(results)
    for result in results:
        label = f"{result.instance}: {result.formulation} with {cuts_label(result)}"
        root = result.root_bound if result.restriction is None else None
        bound = max((b for b in (result.bound, root) if b is not None), default=-math.inf)
        if result.refuted:
            yield f"{_DISAGREE}\n{label}: {result.notes[0]}"
        elif result.failed:
            yield f"{label} proves nothing: {'; '.join(result.notes)}"
        elif best is None or result.status == "approximate":
            continue
        elif result.status == "infeasible":
            yield f"{_DISAGREE}\n{label} claims that there is no plan, but one costs {best:.4f}"
        elif bound > best + _AGREEMENT * max(abs(best), 1.0):
            yield f"{_DISAGREE}\n{label} claims a bound of {bound:.4f}, but a plan costs {best:.4f}"


def cuts_label(result: Result) -> str:
    return ",".join(result.settings["cuts"]) + bool(result.settings.get("control")) * " (control)"


def _ablation(settings: Settings, cuts: str) -> list[str]:
    resolver = Resolver(settings)
    if is_choice(resolver.formulation):
        raise InputError(f"--ablate needs a named model, not '{settings.formulation}'")
    plugins = resolver.select(resolver.formulation).plugins
    members, kept = ablated(plugins, (*FAMILY_KINDS, "heuristic", "branching"))
    bare, *alone = (",".join([member, *kept]) for member in ("none", *members))
    return [bare, cuts, *alone, *(f"{cuts},-{member}" for member in members if len(members) > 1)]
