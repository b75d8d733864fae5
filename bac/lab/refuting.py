"""Holding the bounds that users' cuts give against a plan that was found without those cuts."""

import math

from bac.errors import BacError
from bac.problem.instance import Instance
from bac.problem.tolerance import OPTIMALITY
from bac.runtime.deadline import Deadline
from bac.solving.resolver import Resolver
from bac.solving.second_opinions import best_value
from bac.solving.settings import Settings

PLAN_SECONDS = 20.0


class RefutedError(BacError):
    """A bound contradicts a checked plan."""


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
            check_bound(instance, math.inf, best_value(instance, Resolver(settings), share))
