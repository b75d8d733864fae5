"""What a plan is worth under the extensions. No row of the formulation takes part."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice, permutations, product
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from bac.engine.context import Context
from bac.engine.evaluation import Candidate, PlanEvaluator
from bac.engine.rows import Rows
from bac.errors import PluginError, SolverError, UnsupportedError
from bac.extensions.additions import Additions
from bac.extensions.joint_schedule import JointSchedule
from bac.extensions.small_program import SmallProgram
from bac.extensions.true_values import station_copies
from bac.plugins.plan_values import PlanReader, Slot, turns_of
from bac.problem.checker import check
from bac.problem.plan import Plan, Routes
from bac.problem.tolerance import FEASIBILITY, OPTIMALITY
from bac.runtime.deadline import Deadline, Stopped

Turns = Sequence[Sequence[int]]

# A plan from outside the model is tried with so many orders of its visits to the stations.
_MOST_ORDERS = 24
_NOISE, _ROUNDING = 1e-9, 1e-12


@attrs.frozen
class ExtendedPlan(Candidate):
    """A plan that the checker and the extensions accept. Its objective has their costs too.

    Attributes:
        extensions: for each, its `cost` and the values of its `variables`.
        entries: the values of all views, in the model of `evaluator`.
    """

    extensions: dict[str, dict[str, Any]]
    entries: np.ndarray = attrs.field(eq=False)
    evaluator: PlanEvaluator = attrs.field(eq=False)


class Finding(NamedTuple):
    """The best plan found with some routes, and whether no values of the binaries beat it."""

    plan: ExtendedPlan | None
    final: bool


class ExtendedEvaluator(PlanEvaluator):
    """Finds the best schedule of routes, and values of the added variables, on one model."""

    standard = False

    def __init__(self, additions: Additions, context: Context, reader: PlanReader) -> None:
        super().__init__(reader)
        self.additions, self._context, self._instance = additions, context, context.instance
        self.first_added = additions.first_variable
        self._found: dict[object, Finding] = {}
        self._finest = _finest_terms(additions.rows)
        unknown = sorted(additions.views.intersection(reader.unread))
        copies = station_copies(context.selection.formulation)
        self._copy_flow = reader.space.tables.get(copies.flow) if copies else None
        if self._copy_flow is None:
            unknown += additions.by_turn
        if unknown:
            raise UnsupportedError(
                f"an extension uses the view '{unknown[0]}', and "
                f"{context.selection.formulation.name} does not say what value a plan gives it"
            )

    def at_point(
        self, routes: Routes, entries: np.ndarray, enough: float, deadline: Deadline
    ) -> Finding:
        """For an integer point: with its binaries, or any others if it costs more than `enough`."""
        if (standard := super().evaluate(routes)) is None:
            return Finding(None, True)
        additions = self.additions
        turns = self._copies_taken(routes, entries) if additions.by_turn else None
        if self._placed(standard.plan, turns) is None:
            formulation = self._context.selection.formulation.name
            raise PluginError(formulation, f"decoded routes that its views lack: {routes}")
        if not additions.binary.any():
            return Finding(self._find(standard, turns).plan, True)
        own = self._find(standard, turns, entries[additions.entries[additions.binary]]).plan
        if own is not None and own.objective <= enough:
            return Finding(own, False)
        best, final = self._find(standard, turns)
        plans = (plan for plan in (own, best) if plan is not None)
        return Finding(min(plans, key=lambda plan: plan.objective, default=None), final)

    def evaluate(self, routes: Routes, like: Plan | None = None) -> ExtendedPlan | None:
        """For routes from outside the model, or None if it has no use for them.

        Their visits to stations are first tried in the order of the schedule `like`.
        """
        if (standard := super().evaluate(routes, like)) is None:
            return None
        orders = self._orders(like or standard.plan) if self.additions.by_turn else iter([None])
        found = (self._find(standard, turns).plan for turns in islice(orders, _MOST_ORDERS))
        try:
            return next((plan for plan in found if plan is not None), None)
        except Stopped:  # the run can do without such a plan, and may be past its end already
            return None

    def entries(self, plan: Candidate) -> np.ndarray | None:
        """The values of this model's views, for a plan that may come from another."""
        if isinstance(plan, ExtendedPlan) and plan.evaluator is self:
            return plan.entries
        own = self.evaluate(plan.plan.nodes, plan.plan)
        return None if own is None else own.entries

    def _visits(self, routes: Routes) -> list[list[int]]:
        stations = self._instance.stations
        return [[at for at, node in enumerate(route) if node in stations] for route in routes]

    def _copies_taken(self, routes: Routes, entries: np.ndarray) -> Turns:
        table, merged = self._copy_flow, self._instance.merged(routes)
        assert table is not None
        legs = {key for key, entry in table.entry_of.items() if entries[entry] > 0.5}
        turns: list[list[int]] = []
        for route, visits in zip(merged, self._visits(routes), strict=True):
            turns.append([])
            for i, k, j in (route[at - 1 : at + 2] for at in visits):
                copy = next(m for m in range(table.shape[-1]) if {(i, k, m), (k, j, m)} <= legs)
                legs.remove((i, k, copy))
                turns[-1].append(copy)
        return turns

    def _orders(self, plan: Plan) -> Iterator[Turns]:
        """The plan's own turns, and then the others."""
        own, queues = turns_of(self._instance, plan), defaultdict(list)
        for vehicle, visits in enumerate(self._visits(plan.nodes)):
            for number, at in enumerate(visits):
                queues[plan.routes[vehicle][at].node].append((vehicle, number))
        shuffles = (islice(permutations(range(len(q))), _MOST_ORDERS) for q in queues.values())
        for orders in product(*shuffles):
            turns = [list(each) for each in own]
            for queue, order in zip(queues.values(), orders, strict=True):
                for vehicle, number in queue:
                    turns[vehicle][number] = order[own[vehicle][number]]
            yield turns

    def _placed(
        self, plan: Plan, turns: Turns | None
    ) -> tuple[np.ndarray, list[tuple[int, Slot]]] | None:
        """The part of the entries that no schedule changes, and each vehicle's slots."""
        fixed, slots = self._reader.idle.copy(), []
        turns = turns_of(self._instance, plan) if turns is None else turns
        for vehicle, nodes in enumerate(self._instance.merged(plan.nodes)):
            if (placed := self._reader.route(nodes, turns[vehicle])) is None:
                return None
            fixed += placed[0]
            slots += [(vehicle, slot) for slot in placed[1]]
        return fixed, slots

    def _find(
        self, standard: Candidate, turns: Turns | None, binaries: np.ndarray | None = None
    ) -> Finding:
        key = repr((standard.plan.nodes, turns)), None if binaries is None else binaries.tobytes()
        if key not in self._found:
            self._found[key] = self._optimise(standard.plan, turns, binaries)
        return self._found[key]

    def _optimise(self, plan: Plan, turns: Turns | None, binaries: np.ndarray | None) -> Finding:
        additions = self.additions
        if (placed := self._placed(plan, turns)) is None:
            return Finding(None, False)
        slots = [(vehicle, slot) for vehicle, slot in placed[1] if additions.uses(slot.entry)]
        # Where no extension reads the schedule, the scheduler's own is the best.
        timed = bool(slots) or turns is not None
        schedule = JointSchedule(self._source, plan.nodes if timed else ())
        if turns is not None:
            schedule.keep_turns(turns)
        if any(slot.quantity == "excess" for _, slot in slots):
            schedule.cap_excess()
        program, first = self._program(schedule, placed[0], slots), len(schedule.bounds)
        chosen, bound = binaries, None
        if binaries is not None:
            fixed = first + np.flatnonzero(additions.binary)
            program.lower[fixed] = program.upper[fixed] = binaries
        if schedule.binary or (binaries is None and additions.binary.any()):
            if (choice := program.choose(self._context.deadline)) is None:
                return Finding(None, True)
            chosen, bound = choice
        effort = _dense(schedule.effort, len(program.cost)) if timed else None
        if (values := program.solve(chosen, effort)) is None:
            return Finding(None, bound is None)
        plan = schedule.plan(values) if timed else plan
        variables, size = values[first:] * additions.unit, program.size[len(schedule.rows) :]
        found = self._verified(plan, turns, variables, size)
        slack = OPTIMALITY / 4 * max(abs(found.objective) / self._source.scale.cost, 1.0)
        return Finding(found, bound is None or program.cost @ values <= bound + slack)

    def _program(
        self, schedule: JointSchedule, fixed: np.ndarray, slots: list[tuple[int, Slot]]
    ) -> SmallProgram:
        """The schedule's columns and rows, and then those of the extensions."""
        additions, first = self.additions, len(schedule.bounds)
        width = first + len(additions.entries)
        unit = additions.unit
        cells = list(
            zip(additions.entries.tolist(), range(first, width), unit.tolist(), strict=True)
        )
        for vehicle, (entry, quantity, at) in slots:
            terms, constant = schedule.quantity(vehicle, quantity, at)
            cells += [(entry, column, factor) for column, factor in terms]
            fixed[entry] += constant
        definition = _matrix(cells, (len(fixed), width))
        # An entry's constant moves to the sides. A row of flows alone is judged by its least term.
        added = additions.rows
        shift, finest = added.activities(fixed), self._finest
        added = added.reweighted(
            added.coefficients / finest[added.owners],
            (added.lower - shift) / finest,
            (added.upper - shift) / finest,
        )
        cells = [(row, *term) for row, own in enumerate(schedule.rows) for term in own[0]]
        sides = np.reshape([own[1:] for own in schedule.rows], (-1, 2)).T
        rows = Rows(_matrix(cells, (len(schedule.rows), width)), *sides)
        lower, upper = np.reshape(schedule.bounds, (-1, 2)).T
        lower = np.append(lower, additions.lower / unit)
        upper = np.append(upper, additions.upper / unit)
        binary = np.append(np.isin(np.arange(first), schedule.binary), additions.binary)
        cost = _dense(schedule.cost, width) + definition.T @ additions.cost
        rows = rows.joined(added.substituted(definition))
        return SmallProgram(lower, upper, binary, rows, cost / self._source.scale.cost)

    def _verified(
        self, plan: Plan, turns: Turns | None, variables: np.ndarray, size: np.ndarray
    ) -> ExtendedPlan:
        """The plan as the checker and the extensions' own rows find it."""
        additions, rows = self.additions, self.additions.rows
        verdict, entries = check(self._source, plan), self._reader.values(plan, turns)
        assert entries is not None
        entries[additions.entries] = variables
        bulk = rows.fold(np.fmax, np.abs(rows.coefficients * entries[rows.variables]), 0.0)
        broken = rows.violations(entries) > FEASIBILITY * size * self._finest + _ROUNDING * bulk
        if broken.any() or not verdict.feasible:
            rule = verdict.violations[0] if verdict.violations else "an extension's row"
            raise SolverError(f"a schedule found under the extensions breaks {rule}")
        extensions: dict[str, dict[str, Any]] = {}
        for part in additions.parts:
            cost = part.constant + sum(c * entries[entry] for entry, c in part.cost.items())
            values = zip(part.variables, (entries[part.entries] + 0.0).tolist(), strict=True)
            extensions[part.name] = {
                "cost": float(cost),
                "variables": {v.name: x for v, x in values},
            }
        objective = verdict.objective + sum(each["cost"] for each in extensions.values())
        return ExtendedPlan(plan, objective, extensions, entries, self)


def _finest_terms(rows: Rows) -> np.ndarray:
    """The least coefficient of each row, apart from what is left where terms cancel."""
    size = np.abs(rows.coefficients)
    noise = _NOISE * rows.fold(np.maximum, size, 0.0)
    finest = rows.fold(np.minimum, np.where(size > noise[rows.owners], size, np.inf), np.inf)
    return np.where(finest < np.inf, finest, 1.0)


def _dense(terms: dict[int, float], width: int) -> np.ndarray:
    values = np.zeros(width)
    values[list(terms)] = list(terms.values())
    return values


def _matrix(cells: Sequence[tuple[int, int, float]], shape: tuple[int, int]) -> sparse.csr_array:
    row, column, value = np.reshape(cells, (-1, 3)).T
    return sparse.csr_array((value, (row.astype(np.int64), column.astype(np.int64))), shape=shape)
