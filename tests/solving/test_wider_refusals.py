"""What does not say that it holds on a wider problem is refused by name, or left out."""

import pytest

import bac
from bac.formulations.iebf import Iebf
from bac.network.tightened import Tightened
from bac.problem.tiny import FEATURES, tiny_instance
from bac.problem.variation import vary, with_fleet


@bac.formulation(views=Iebf.views, name="mine")
class Mine(Iebf.target):
    """Its parent's features are not its own."""


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("formulation", ["tsffcs", "btsff", "mine"])
def test_a_formulation_that_says_nothing_refuses_by_name(formulation, feature):
    instance = FEATURES[feature](vary(bac.read("small"), unit=5), 0)
    assert instance.features == (feature,)
    with pytest.raises(bac.UnsupportedError, match=f"'{formulation}' does not support {feature}"):
        bac.solve(instance, formulation=formulation, plugins=[Mine])


def test_only_a_request_that_must_be_served_is_unservable():
    instance = tiny_instance(0)
    tight = with_fleet(instance, seats=0)
    assert Tightened(tight).unservable == list(instance.pickups)
    assert Tightened(vary(tight, penalty=5)).unservable == []
