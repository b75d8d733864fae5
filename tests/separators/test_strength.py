"""On instances too large to enumerate, cuts raise the bound and keep the optimal plan."""

import functools

import pytest

import bac


@functools.cache
def solved(max_visits):
    instance = bac.read("village", max_visits=max_visits)
    result = bac.solve(instance, formulation="iebf", cuts="upfront")
    assert result.status == "optimal"
    return instance, result


def root(formulation, cuts, max_visits=2, **parameters):
    instance, best = solved(max_visits)
    return bac.solve(
        instance,
        formulation=formulation,
        cuts=cuts,
        root_only=True,
        verify_cuts=best.plan,
        parameters=parameters,
    )


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_all_cuts_close_most_of_the_gap_that_the_upfront_rows_leave(formulation):
    optimum = solved(2)[1].objective
    before, after = (root(formulation, cuts).root_bound for cuts in ("upfront", "all"))
    assert before < optimum - 0.01
    assert (before + optimum) / 2 < after <= optimum + 1e-4


@pytest.mark.parametrize("max_states", [100, 4000])
def test_debts_stay_valid_however_many_states_are_merged(max_states):
    result = root("rebf", "upfront,state_debt", **{"state_debt.max_states": max_states})
    assert result.cuts["state_debt"].applied > 0
    assert result.root_bound <= solved(2)[1].objective + 1e-4


def test_debts_end_after_their_rounds():
    result = root("rebf", "upfront,state_debt", **{"state_debt.max_rounds": 2})
    assert result.cuts["state_debt"].calls == 2
    assert result.cutting_stopped == "max_rounds of state_debt"


def test_the_set_rebf_closes_half_of_the_gap_that_the_set_iebf_leaves():
    optimum = solved(2)[1].objective
    before, after = (root("rebf", cuts).root_bound for cuts in ("iebf", "rebf"))
    assert before < optimum - 0.01
    assert (before + optimum) / 2 < after <= optimum + 1e-4
