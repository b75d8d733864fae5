"""A second solve, where the first cannot be sure of its own answer. It changes no search."""

import math
from contextlib import suppress

import attrs

from bac.engine.evaluation import evaluate
from bac.engine.ledger import Ledger
from bac.engine.state import SolveState
from bac.errors import UnsupportedError
from bac.problem.checker import check
from bac.problem.instance import Instance
from bac.problem.tolerance import MOST_WEIGHT_RATIO, OPTIMALITY
from bac.runtime.deadline import Deadline
from bac.solving.building import Run
from bac.solving.pipeline import Attempt, Pipeline
from bac.solving.resolver import Resolver
from bac.solving.result import Result
from bac.solving.verdict import result_of


def best_value(instance: Instance, resolver: Resolver, deadline: Deadline) -> float:
    """The objective of the best plan that `auto` finds for the same problem; infinite for none."""
    state = SolveState(instance)
    run = Run(resolver=Resolver(resolver.problem_settings()), ledger=Ledger(state))
    with suppress(UnsupportedError):
        Pipeline(run, deadline).run()
    return state.objective


def on_infeasibility(run: Run, last: Attempt, deadline: Deadline) -> None:
    """With no plan, the guard had nothing to hold a user's cuts against. So look for one."""
    state, statistics = run.ledger.state, run.ledger.statistics
    if last.builder is None or state.best is not None or state.bound < math.inf:
        return
    own = last.builder.context.selection.own
    cutting = [p for p in own if p.kind in ("separator", "rows") and statistics[p.name].applied]
    if not cutting:
        return
    with state.phase("confirmation"):
        value = best_value(state.instance, run.resolver, deadline)
    if value < math.inf:
        names = " or ".join(f"'{plugin.name}'" for plugin in cutting)
        state.refute(f"the cuts of {names} leave no plan, but a checked plan costs {value:.6g}")


def on_weights(run: Run, result: Result, deadline: Deadline) -> Result:
    """Where excess ride time weighs so much more that the first solve lost sight of driving time.

    The best plan then has next to no excess. A lower weight on excess is a relaxation, so its
    optimum is the true one if it has no excess either.
    """
    state, instance = run.ledger.state, run.ledger.state.instance
    weight = MOST_WEIGHT_RATIO * instance.travel_weight
    blurred = result.status == "feasible" and state.closes(state.bound)
    if not (blurred and 0 < weight < instance.excess_weight) or run.resolver.problem_plugins():
        return result
    assert state.best is not None
    lighter = attrs.evolve(instance, excess_weight=weight)
    ledger = Ledger(SolveState(lighter))
    ledger.state.consider(state.best.plan.nodes, state.best.plan)
    witness = run.witness and evaluate(lighter, run.witness.plan.nodes, run.witness.plan)
    again = attrs.evolve(run, ledger=ledger, witness=witness)
    second = result_of(again, Pipeline(again, deadline).run(), deadline.interrupted)
    if second.plan is None:
        return result
    objective = check(instance, second.plan).objective
    if second.failed or objective <= (second.objective or 0.0) * (1 + OPTIMALITY / 100):
        return attrs.evolve(second, objective=objective, nodes=result.nodes + second.nodes)
    if objective < state.objective:
        result = attrs.evolve(result, objective=objective, routes=second.routes)
    bound = max(result.bound or 0.0, second.bound or 0.0)
    return attrs.evolve(result, bound=bound)
