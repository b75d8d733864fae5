"""The fractional point after a round of the root cutting loop, and a separator's cuts there."""

import math

import attrs

from bac.engine.cut_rows import MIN_VIOLATION
from bac.engine.plugin_instance import PluginInstance
from bac.errors import InputError
from bac.lab.inspection.recording import Recording
from bac.lab.refuting import check_infeasible
from bac.plugins.expressions import Cut
from bac.plugins.point import Point
from bac.problem.instance import Instance
from bac.solving.resolver import Resolver
from bac.solving.result_html import visits_text
from bac.solving.settings import Settings


@attrs.frozen
class Inspection:
    """A point with its LP bound, and the distinct cuts that it violates, the deepest first."""

    point: Point
    formulation: str
    bound: float
    separator: str | None
    cuts: list[Cut]

    @property
    def title(self) -> str:
        instance = self.point.instance.source
        return (
            f"{instance.name}, {visits_text(instance.max_visits)}, {self.formulation}, "
            f"after {self.point.round} cutting round(s): bound {self.bound:.4f}"
        )


def inspect(
    instance: Instance, settings: Settings, round: int | None = None, separator: str | None = None
) -> Inspection | None:
    """Stop after `round` rounds, or when no cut is left. None if the LP is infeasible.

    Unless the settings name the cuts, `separator` takes no part, so that its cuts are still there.
    """
    if round is not None and round < 0:
        raise InputError(f"--round {round}: expected 0 or more")
    resolver = Resolver(settings)
    formulation = resolver.formulation
    settings = attrs.evolve(
        settings, root_only=True, views=sorted(formulation.views), plugins=resolver.registry.own
    )
    if separator is not None:
        plugin = resolver.registry.plugin(separator)
        if plugin.kind not in ("separator", "rows"):
            raise InputError(f"--separator {separator}: this is a {plugin.kind} plugin")
        alone = Resolver(attrs.evolve(settings, cuts=[separator]))
        parameters = alone.select(formulation).plugins[plugin]
        if settings.cuts is None and not settings.plain:
            settings = attrs.evolve(settings, cuts=["default", f"-{separator}"])
    recording = Recording(instance, settings, last_round=round)
    session, bound = recording.session, recording.cut_root().root_bound
    if bound is None or bound == math.inf:
        check_infeasible(instance, settings, session.deadline)
        return None
    point, cuts = recording.last_point(), []
    if separator is not None:
        running = PluginInstance(plugin, parameters, session.context, point.network)
        cuts = _deepest_first(running.cuts(point, session.space))
    return Inspection(point, formulation.name, bound, separator, cuts)


def _deepest_first(cuts: list[Cut]) -> list[Cut]:
    """By violation over the length of the coefficients, as the engine ranks them."""
    ranked = {}
    for cut in cuts:
        sizes = [abs(coefficient) for coefficient in cut.coefficients.values()]
        if cut.violation > MIN_VIOLATION * max([1.0, *sizes]):
            key = (frozenset(cut.coefficients.items()), cut.lower, cut.upper)
            ranked[key] = (cut.violation / (math.hypot(*sizes) or 1.0), cut)
    return [cut for _, cut in sorted(ranked.values(), key=lambda pair: -pair[0])]
