"""Checking what users give: a timed plan, or stop sequences that are scheduled first."""

import operator
from typing import Any

from bac.errors import InputError
from bac.io.values import quoted
from bac.problem import checker
from bac.problem.checker import Verdict
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes, Stop


def check(instance: Instance, plan: Plan | Routes) -> Verdict:
    """Test every rule on a plan. Given each vehicle's node ids alone, find the best schedule.

    The charge is recomputed; a stop's `soc` is not read.

    Returns:
        A verdict with `feasible`, `objective` and its parts, and `violations`. Each of those has a
        `rule`, `vehicle`, `stop`, `node`, `amount` and `message`.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"expected an instance, not {quoted(instance)}; `bac.read` makes one")
    return judge(instance, plan if isinstance(plan, Plan) else _from_lists(plan))[1]


def judge(instance: Instance, given: Plan | Routes) -> tuple[Plan | None, Verdict]:
    """The timed plan, unless the sequences are too broken to have one, and its verdict."""
    if isinstance(given, Plan):
        return given, checker.check(instance, given)
    if violations := checker.check_sequences(instance, given):
        return None, Verdict(violations)
    from bac.problem.scheduling import nearest_schedule  # a timed plan needs no LP solver

    plan = nearest_schedule(instance, given)
    return plan, checker.check(instance, plan)


def _from_lists(given: Any) -> Plan | Routes:
    try:
        routes = tuple(map(tuple, given))
        if any(routes) and all(isinstance(stop, Stop) for route in routes for stop in route):
            return Plan(routes)
        return [list(map(operator.index, route)) for route in routes]
    except TypeError:
        raise InputError(
            "expected a plan, such as `result.plan`, or a list of whole node ids for each vehicle, "
            f"not {quoted(given)}"
        ) from None
