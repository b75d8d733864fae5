"""Shifts, own end depots, vehicle costs and optional requests on the compact models."""

import functools

import pytest

import bac
from bac.engine.session import Session
from bac.problem.enumerator import optimum
from bac.problem.numbering import renumbered
from bac.problem.tiny import wider_instance
from support import assert_proves, seeds

COLD = {"engine.warm_start": False, "engine.fixing": False}


@functools.cache
def case(seed):
    instance = renumbered(wider_instance(seed), seed)
    return instance, (optimum(instance) or [None])[0]


@pytest.mark.parametrize("seed", seeds(10, 520))
def test_the_event_models_match_the_enumerator(seed, monkeypatch):
    """Their rows alone must do so, with no help from the skeleton's cuts on rejected plans."""
    monkeypatch.setattr(Session, "exclude", None)
    monkeypatch.setattr(Session, "_infeasible_paths", None)
    instance, expected = case(seed)
    bare = {"cuts": "none", "strategy": "plain" if seed % 3 == 0 else "tuned"}
    for formulation in ("iebf", "rebf"):
        for options in (bare, {"cuts": "all"}):
            result = bac.solve(instance, formulation=formulation, parameters=COLD, **options)
            assert_proves(result, instance, expected)
