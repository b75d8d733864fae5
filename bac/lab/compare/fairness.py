"""What makes runs comparable: one start plan, no fixing, and control arms."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import attrs

from bac.engine.evaluation import evaluate
from bac.heuristics.lns import search, warm_start_iterations
from bac.plugins.formulation import is_choice
from bac.plugins.plugin import Plugin
from bac.problem.instance import Instance
from bac.problem.plan import Plan
from bac.runtime.deadline import Deadline
from bac.solving.resolver import Resolver
from bac.solving.settings import Settings

# The common start is paid for once, so it may work this many times as long as a warm start.
_EFFORT = 5

FAMILY_KINDS = ("separator", "rows", "scip")


def levelled(settings: Settings) -> Settings:
    """The run as an arm of a comparison, in which users' separators run only where named."""
    return attrs.evolve(settings, join_default=False, comparison=True)


def ablated(
    plugins: Iterable[Plugin], kinds: Sequence[str] = FAMILY_KINDS
) -> tuple[list[str], list[str]]:
    """The names of those that an ablation varies, and of the selectors, which every arm keeps."""
    named = [(plugin.kind, plugin.name) for plugin in plugins]
    return [n for kind, n in named if kind in kinds], [n for kind, n in named if kind == "selector"]


def extras(settings: Settings, features: Collection[str]) -> list[str]:
    """The variables that the model has only for the sake of its views, under these features."""
    resolver = Resolver(settings)
    if is_choice(resolver.formulation):
        return []
    views = resolver.select(resolver.formulation, None, features).views
    offered = getattr(resolver.formulation.target, "extras", {})
    return [name for name, behind in offered.items() if views.intersection(behind)]


def controls(runs: Sequence[Settings], features: Collection[str]) -> Iterator[tuple[int, Settings]]:
    """Arms that tell the effect of a model's extra variables from that of the cuts that need them.

    Each is one of `runs`, whose position comes with it, built with variables that it lacks. It is
    made for each run that another extends by such cuts alone, or else for the first without them.
    """
    resolvers = [Resolver(settings) for settings in runs]
    models = {r.formulation.name: r.formulation for r in resolvers if not is_choice(r.formulation)}
    for model, formulation in models.items():
        own = {
            at: resolver.select(resolver.formulation, None, features)
            for at, resolver in enumerate(resolvers)
            if resolver.formulation.name == model
        }
        for name, behind in getattr(formulation.target, "extras", {}).items():
            rest = {
                at: {plugin.name for plugin in selection.plugins if plugin.views.isdisjoint(behind)}
                for at, selection in own.items()
            }
            lacking = [at for at, selection in own.items() if selection.views.isdisjoint(behind)]
            needing = [rest[at] for at in own if at not in lacking]
            extended = [at for at in lacking if rest[at] in needing]
            for at in (extended or lacking[:1]) if needing else ():
                yield at, attrs.evolve(runs[at], views=behind, control=name)


def common_start(instance: Instance, time_limit: float | None = None) -> Plan | None:
    """The heuristic's plan after a fixed amount of work, so the same one every time."""
    with Deadline(time_limit) as deadline:
        iterations = _EFFORT * warm_start_iterations(instance)
        found = search(instance, seed=0, deadline=deadline, iterations=iterations)
    if deadline.interrupted:
        raise KeyboardInterrupt
    checked = evaluate(instance, found.nodes, found) if found else None
    return checked.plan if checked else None
