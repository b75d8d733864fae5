"""The bare LP outlives one failure of the simplex solver, and reports a second."""

import pyscipopt
import pytest

import bac


def root_with_failures(monkeypatch, failures):
    class Failing(pyscipopt.LP):
        left = failures

        def solve(self, dual=True):
            if Failing.left:
                Failing.left -= 1
                raise Exception("SCIP: error in LP solver!")
            return super().solve(dual)

    with monkeypatch.context() as patch:
        patch.setattr(pyscipopt, "LP", Failing)
        return bac.solve(bac.read("small"), formulation="iebf", cuts="none", root_only=True)


def test_one_failure_is_tried_again_and_two_give_no_bound(monkeypatch):
    clean, once, twice = (root_with_failures(monkeypatch, count) for count in range(3))
    assert once.stopped is None and once.root_bound == pytest.approx(clean.root_bound)
    assert twice.stopped == "solver error" and twice.bound is None
