"""What makes runs comparable: one start plan, one model for each formulation, and no fixing."""

from collections import defaultdict
from collections.abc import Sequence

import attrs

from bac.engine.record import evaluate
from bac.engine.settings import Resolver, Settings, is_choice
from bac.network.tightened import require_uniform_fleet
from bac.problem.instance import Instance
from bac.problem.plan import Routes
from bac.runtime.deadline import Deadline
from bac.search.lns import search, warm_start_iterations

# Fixing would hide what cuts do, and a warm start of its own would be luck.
_LEVERS = {"engine.fixing": False, "engine.warm_start": False}
# The common start is paid for once, so it may work this many times as long as a warm start.
_EFFORT = 5


def levelled(runs: Sequence[Settings]) -> list[Settings]:
    """The same runs, each formulation built with the views of all, so that only the cuts differ.

    Levers that a run sets itself stay as they are. Users' separators run only where named.
    """
    runs = [attrs.evolve(settings, join_default=False) for settings in runs]
    views: defaultdict[str, set[str]] = defaultdict(set)
    for settings in runs:
        resolver = Resolver(settings)
        if not is_choice(resolver.formulation):
            views[settings.formulation] |= resolver.select(resolver.formulation).views
    return [
        attrs.evolve(
            settings,
            views=sorted(views[settings.formulation]),
            parameters={**_LEVERS, **settings.parameters},
        )
        for settings in runs
    ]


def common_start(instance: Instance, time_limit: float | None = None) -> Routes | None:
    """The heuristic's plan after a fixed amount of work, so the same one every time."""
    require_uniform_fleet(instance)
    with Deadline(time_limit) as deadline:
        iterations = _EFFORT * warm_start_iterations(instance)
        routes = search(instance, seed=0, deadline=deadline, iterations=iterations)
    if deadline.interrupted:
        raise KeyboardInterrupt
    return routes if routes is not None and evaluate(instance, routes) else None
