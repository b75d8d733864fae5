"""The points that an audit shows to a separator. All are values of the model's own variables."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from bac.engine.duals import DualSolution
from bac.engine.program import Program
from bac.engine.relaxation import Relaxation
from bac.engine.rows import Rows
from bac.engine.session import Session
from bac.plugins.space import LEG_VIEWS

_DIVES = 2
_DEPTH = 3
_VERTICES = 4
_MIXTURES = 3
_FACTORS = (1.3, 0.6, 1.9)


def tree_points(
    session: Session, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, int, np.ndarray, DualSolution | None]]:
    """The LP optima along some paths down a tree, each with its depth, bounds and duals.

    There are no duals below a branching that no view shows, as the audit could not tell its plans.
    """
    program, flows = session.program, session.view_matrix[session.reader.flow_entries]
    shown = np.isin(np.arange(len(program)), flows[np.diff(flows.indptr) == 1].indices)
    for _ in range(_DIVES):
        relaxation = Relaxation(program, session.deadline)
        bounds = np.array([program.lower, program.upper])
        visible = True
        for depth in range(_DEPTH + 1):
            if relaxation.solve() == np.inf:
                break
            values = relaxation.values()
            if depth:
                duals = DualSolution(relaxation.reduced_costs(), ()) if visible else None
                yield values, depth, bounds.copy(), duals
            used = np.flatnonzero(program.binary & (values > 1e-6))
            if not len(used):
                break
            fractional = used[values[used] < 1 - 1e-6]
            # At an integer point the tree goes on as it would if the plan were rejected.
            variable = rng.choice(fractional if len(fractional) else used)
            side = float(rng.integers(2)) if len(fractional) else 0.0
            bounds[:, variable], visible = side, visible and shown[variable]
            row = sparse.csr_array(([1.0], [variable], [0, 1]), shape=(1, len(program)))
            relaxation.add(Rows(row, np.array([side]), np.array([side])))


def bounds_around(session: Session, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The variables' bounds at a node that has fixed some of the binaries whole in `values`."""
    program = session.program
    bounds, chance = np.array([program.lower, program.upper]), rng.random(len(program))
    bounds[0, program.binary & (values > 1 - 1e-6) & (chance < rng.uniform(0.2, 0.7))] = 1.0
    bounds[1, program.binary & (values < 1e-6) & (chance < 0.1)] = 0.0
    return bounds


def perturbed_points(session: Session, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Points of the LP that other costs would give, and mixtures of them."""
    return _vertices_and_mixtures(session, session.program, rng)


def stray_points(session: Session, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Points outside the LP, for separators whose cuts the model seldom or never violates.

    Some keep only the model's equations, and some only enter and leave each stop once. The last
    few do not even that: their flows are too large or too small.
    """
    program = session.program
    rows = program.rows
    equations = rows.lower == rows.upper
    # These tie continuous variables, such as those behind `charging`, to the flows.
    links = equations & (abs(rows.matrix) @ ~program.binary > 0)
    flows = program.upper <= 1
    points: list[np.ndarray] = []
    for kept in equations, links:
        relaxed = copy.copy(program)
        relaxed.rows = rows.take(np.flatnonzero(kept)).joined(_degree_rows(session))
        points += _vertices_and_mixtures(session, relaxed, rng)
    yield from points
    for factor, values in zip(_FACTORS, reversed(points), strict=False):
        yield np.where(flows, factor * values, values).clip(program.lower, program.upper)


def _vertices_and_mixtures(
    session: Session, program: Program, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    relaxation = Relaxation(program, session.deadline)
    bounded = np.isfinite(program.lower) & np.isfinite(program.upper)
    width = np.where(bounded, np.maximum(1.0, program.upper - program.lower), np.inf)
    vertices = []
    for turn in range(_VERTICES):
        noise = rng.normal(size=len(program))
        cost = noise / width if turn % 2 else program.cost * np.exp(noise) + 0.1 * noise / width
        if relaxation.solve(cost) == np.inf:
            return
        vertices.append(relaxation.values())
        yield vertices[-1]
    for _ in range(_MIXTURES):
        yield rng.dirichlet(np.full(len(vertices), 0.4)) @ np.array(vertices)


def _degree_rows(session: Session) -> Rows:
    """Each stop is entered and left once, unless optional; each depot and station as it allows."""
    instance, space = session.context.instance, session.space
    leaving, entering = np.zeros((2, instance.size, space.size))
    for table in (space.tables[view] for view in LEG_VIEWS if view in space.tables):
        entries = np.arange(table.entries.start, table.entries.stop)
        leaving[table.indices[0], entries] = entering[table.indices[1], entries] = 1
    stops, stations = list(instance.stops), list(instance.stations)
    starts, ends = list(instance.start_depots), list(instance.end_depots)
    required = np.isinf(instance.penalty[instance.request_of[stops]])
    blocks: list[tuple[np.ndarray, Any, Any]] = [
        (leaving[stops], required, 1),
        (entering[stops], required, 1),
        (leaving[starts], instance.count[starts], instance.count[starts]),
        (entering[ends], 0, instance.count[ends]),
        (entering[stations] - leaving[stations], 0, 0),
    ]
    matrix = sparse.csr_array(np.vstack([block for block, _, _ in blocks])) @ session.view_matrix
    lower, upper = (
        np.concatenate([np.broadcast_to(block[side], len(block[0])) for block in blocks]) * 1.0
        for side in (1, 2)
    )
    return session.program.scaled(Rows(matrix, lower, upper))
