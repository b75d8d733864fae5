"""How strong a valid cut is: the face that it defines on the polytope of all feasible plans."""

from collections.abc import Collection

import attrs
import numpy as np

from bac.lab.audit.plans import PlanTable
from bac.lab.audit.schedules import Schedules

_EQUAL, _APART = 1e-6, 1e-4
# With time or charge terms each route costs some LPs, so only small tables are measured.
_MOST_TIMED_ROUTES = 80


@attrs.frozen
class Face:
    """One cut on one instance, in the space of the views that the cut uses.

    Attributes:
        tight: the share of the plans that meet the cut with equality, in some schedule.
        dimension: that of the face; -1 if it is empty.
        polytope: the dimension of the convex hull of all plans and their schedules.
    """

    tight: float
    dimension: int
    polytope: int


def face_of(
    table: PlanTable, weights: np.ndarray, limit: float, views: Collection[str]
) -> Face | None:
    """The face of `weights @ x <= limit`, or None if it would take too long to measure."""
    seen = np.zeros(table.space.size, dtype=bool)
    for view in views:
        seen[table.space.tables[view].entries] = True
    tied = any(schedules.route.contested for schedules in table.schedules)
    if table.timed[seen].any() and (tied or len(table.schedules) > _MOST_TIMED_ROUTES):
        return None
    shares = np.array([table.highest(route, weights) for route in range(len(table.schedules))])
    totals = shares[table.plans].sum(axis=1) + table.base @ weights
    tight = np.abs(totals - limit) <= _EQUAL * max(1.0, abs(limit))
    return Face(
        tight=float(tight.mean()),
        dimension=_dimension(table, table.plans[tight], seen, weights),
        polytope=_dimension(table, table.plans, seen, 0 * weights),
    )


def _dimension(table: PlanTable, plans: np.ndarray, seen: np.ndarray, weights: np.ndarray) -> int:
    """Of the hull of these plans, with those of their schedules that are highest in `weights`."""
    if not len(plans):
        return -1
    corners = table.flows.copy()
    movable = []
    for route in np.unique(plans).tolist():
        schedules = table.schedules[route]
        if seen[schedules.entries].any():
            own = weights[schedules.entries]
            np.add.at(corners[route], schedules.entries, schedules.highest(own)[1])
            movable.append(schedules.among_highest(own) if own.any() else schedules)
    points = corners[:, seen][plans].sum(axis=1)
    axes = _basis(points - points[0])
    span = np.zeros((len(axes), len(seen)))
    span[:, seen] = axes
    rng = np.random.default_rng(0)
    for schedules in movable:
        while (direction := _new_direction(schedules, span, seen, rng)) is not None:
            span = np.vstack([span, direction])
    return len(span)


def _basis(vectors: np.ndarray) -> np.ndarray:
    """Orthonormal rows with the same span. An SVD would spend longer on waking its threads."""
    basis = np.zeros((0, vectors.shape[1]))
    while True:
        lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
        if lengths.max(initial=0.0) <= _APART:
            return basis
        axis = vectors[lengths.argmax()] / lengths.max()
        basis = np.vstack([basis, axis])
        vectors = vectors[lengths > _APART]
        vectors -= np.einsum("ij,j->i", vectors, axis)[:, None] * axis


def _new_direction(
    schedules: Schedules, span: np.ndarray, seen: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """A unit vector, at right angles to the span, along which the route's schedules differ.

    If they differ along any, they almost surely do so along a random one.
    """
    probe = rng.normal(size=len(seen)) * seen
    probe = (probe - span.T @ (span @ probe))[schedules.entries]
    direction = np.zeros(len(seen))
    spread = schedules.highest(probe)[1] - schedules.highest(-probe)[1]
    np.add.at(direction, schedules.entries, spread)
    direction *= seen
    for _ in range(2):  # once more, against rounding errors
        direction -= span.T @ (span @ direction)
    length = np.linalg.norm(direction)
    return direction / length if length > _APART else None
