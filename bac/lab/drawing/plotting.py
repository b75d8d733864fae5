"""`bac.plot`."""

from collections.abc import Iterable

from matplotlib.figure import Figure

from bac.errors import InputError
from bac.lab.drawing import bounds, plans
from bac.lab.drawing.points import point_figure
from bac.lab.report.style import Picture, styled
from bac.plugins.expressions import Cut
from bac.plugins.point import Point
from bac.problem.instance import Instance
from bac.solving.result import Result


def plot(
    subject: Result | Point,
    *,
    instance: Instance | None = None,
    cuts: Cut | Iterable[Cut] | None = None,
    everything: bool = False,
) -> Figure:
    """A Matplotlib figure of a result or of a point.

    A result shows its bound by round and family, and over time; with the `instance` that was
    solved, also its plan. A point shows its fractional part, or the part that the first five of
    `cuts` touch; with `everything`, all its legs on a map and a time line.
    """
    with styled():
        if isinstance(subject, Point):
            if instance is not None:
                raise InputError("plot: `instance` goes with a result; a point has its own")
            title = f"{subject.instance.source.name}, after {subject.round} cutting round(s)"
            return point_figure(subject, _cuts_of(subject, cuts), title, everything)
        if not isinstance(subject, Result):
            raise InputError(f"plot: expected a result or a point, not {type(subject).__name__}")
        if cuts is not None or everything:
            raise InputError("plot: `cuts` and `everything` go with a point, and this is a result")
        return _result_figure(subject, instance)


def _cuts_of(point: Point, cuts: Cut | Iterable[Cut] | None) -> list[Cut]:
    listed = [] if cuts is None else list(cuts) if isinstance(cuts, Iterable) else [cuts]
    if not all(isinstance(cut, Cut) and cut.belongs_to(point._space) for cut in listed):
        raise InputError("plot: `cuts` must be cuts made at this point, as by `separator(point)`")
    return listed


def _result_figure(result: Result, instance: Instance | None) -> Figure:
    if instance is not None and (
        not isinstance(instance, Instance) or instance.name != result.instance
    ):
        raise InputError(
            f"plot: `instance` must be the instance '{result.instance}' as it was solved"
        )
    if instance is None or result.plan is None:
        return bounds.bounds_figure(result)
    heights = bounds.SIZE[1], plans.height_for(instance)
    figure = Picture(figsize=(12, sum(heights)))
    rows = figure.add_gridspec(2, height_ratios=heights)
    bounds.fill_with_bounds(figure.add_subfigure(rows[0]), result)
    plans.fill_with_plan(figure.add_subfigure(rows[1]), instance, result.plan)
    return figure
