"""Holding the bounds that users' cuts give against a plan that was found without those cuts."""

import math
from contextlib import suppress

import attrs

from bac.engine.record import Record
from bac.errors import BacError
from bac.problem.instance import Instance
from bac.problem.tolerance import OPTIMALITY
from bac.runtime.deadline import Deadline, Stopped
from bac.solving.pipeline import Pipeline
from bac.solving.result import Result
from bac.solving.settings import Resolver, Settings

PLAN_SECONDS = 20.0


class RefutedError(BacError):
    """A bound contradicts a checked plan."""


def best_value(instance: Instance, settings: Settings, deadline: Deadline) -> float:
    """The objective of the best plan that `auto` finds in time; infinite without one."""
    record = Record(instance)
    with suppress(Stopped):
        Pipeline(Resolver(Resolver(settings).problem_settings()), record, deadline).run()
    return record.objective


def check_bound(instance: Instance, bound: float, best: float) -> None:
    """Raise `RefutedError` if `bound` lies above the value of a checked plan."""
    if bound > best + 10 * OPTIMALITY * max(abs(best), 1.0):
        claim = "leave no plan" if bound == math.inf else f"give a bound of {bound:.6g}"
        raise RefutedError(
            f"the cuts {claim} on {instance.name}, but a checked plan costs {best:.6g}; "
            "`bac audit` finds invalid cuts"
        )


def check_infeasible(instance: Instance, settings: Settings, deadline: Deadline) -> None:
    """A root loop seeks no plan, so nothing else shows that a user's cut has removed them all."""
    if settings.plugins:
        with deadline.within(PLAN_SECONDS) as share:
            check_bound(instance, math.inf, best_value(instance, settings, share))


def confirmed(result: Result, instance: Instance, settings: Settings) -> Result:
    """The result, marked as refuted if it says `infeasible` of an instance that has a plan."""
    if result.status == "infeasible":
        limit = math.inf if settings.time_limit is None else settings.time_limit
        try:
            with Deadline(limit - result.seconds) as deadline:
                check_infeasible(instance, settings, deadline)
        except RefutedError as error:
            notes = (str(error), *result.notes)
            return attrs.evolve(result, status="unknown", refuted=True, notes=notes)
    return result
