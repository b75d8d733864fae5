"""Nothing is drawn from an LP that has proven nothing."""

import math

import pyscipopt
import pytest

import bac
from bac.errors import SolverError
from bac.runtime.simplex import proven_optimum


class Undecided(pyscipopt.LP):
    """As after a singular basis: no exception, no optimum and no ray."""

    def isOptimal(self):
        return False

    def getDualRay(self):
        return None

    getPrimalRay = getDualRay


@pytest.mark.parametrize(
    ("cost", "upper", "least", "value"),
    [(1.0, 5.0, 2.0, 2.0), (1.0, 1.0, 2.0, math.inf), (-1.0, 1e20, 2.0, -math.inf)],
)
def test_each_proof_has_its_value(cost, upper, least, value):
    for kind in (pyscipopt.LP, Undecided):
        lp = kind()
        lp.addCol([], cost, 0.0, min(upper, lp.infinity()) if upper < 1e20 else lp.infinity())
        lp.addRow([(0, 1.0)], least, lp.infinity())
        if kind is pyscipopt.LP:
            assert proven_optimum(lp, "a test") == value
        else:
            with pytest.raises(SolverError, match="failed on a test"):
                proven_optimum(lp, "a test")


def test_an_undecided_master_gives_no_bound(monkeypatch):
    monkeypatch.setattr("bac.pricing.master.LP", Undecided)
    result = bac.solve(bac.read("small"), formulation="routes")
    assert (result.stopped, result.bound, result.failed) == ("solver error", None, True)


def test_an_undecided_schedule_is_not_taken_for_none(monkeypatch):
    instance = bac.read("small")
    routes = bac.solve(instance).plan.nodes
    monkeypatch.setattr("bac.problem.scheduling._windows_without_waiting", lambda route: None)
    assert bac.check(instance, routes).feasible
    monkeypatch.setattr(pyscipopt, "LP", Undecided)
    with pytest.raises(SolverError, match="a route's schedule"):
        bac.check(instance, routes)
