"""What does not say that it holds on a wider problem is refused by name, or left out."""

import attrs
import numpy as np
import pytest

import bac
from bac.formulations.iebf import Iebf
from bac.network.tightened import Tightened
from bac.problem.tiny import FEATURES, tiny_instance
from bac.problem.variation import vary, with_fleet
from bac.solving.resolver import Resolver
from bac.solving.settings import Settings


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


def entered(point):
    """Valid only if every request is served."""
    for i in point.instance.pickups:
        yield point.arc.sum(None, i) >= 1


def entered_if_served(point):
    for i in point.instance.pickups:
        yield point.arc.sum(None, i) >= point.served[i]


OPTIONAL = vary(bac.read("small"), penalty=15)


def test_a_set_leaves_out_a_family_that_does_not_declare_itself():
    result = bac.solve(OPTIONAL, formulation="iebf", cuts="upfront,local_modes")
    assert {*result.cuts} == {"ride_rows", "event_times"}
    assert any("did not run" in note and "local_cuts" in note for note in result.notes)


def test_such_a_family_is_refused_if_it_is_named_or_the_users():
    with pytest.raises(bac.UnsupportedError, match="optional requests, and 'lifted_soc'"):
        bac.solve(OPTIONAL, formulation="rebf", cuts="default,lifted_soc")
    for kind in (bac.separator, bac.rows):
        with pytest.raises(bac.UnsupportedError, match=r"'entered'.*optional_requests=True"):
            bac.solve(OPTIONAL, plugins=[kind(["arc"])(entered)])


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
@pytest.mark.parametrize("cuts", ["default", "iebf", "rebf"])
def test_the_default_and_the_papers_sets_hold(formulation, cuts):
    resolver = Resolver(Settings(formulation=formulation, cuts=cuts))
    assert resolver.select(resolver.formulation, OPTIONAL).left_out == ()


@pytest.mark.parametrize("kind", [bac.separator, bac.rows])
def test_a_false_declaration_fails_the_audit(kind):
    declared = kind(["arc", "served"], optional_requests=True)
    options = {"formulations": "iebf", "instances": 4, "strict": False}
    findings = bac.audit(declared(entered), **options)
    assert findings.status == "failed"
    assert "the plan leaves out request 1" in str(findings)
    assert bac.audit(declared(entered_if_served), **options).status != "failed"
    assert bac.audit(kind(["arc"])(entered), **options).status != "failed"


def test_served_is_a_constant_where_a_request_must_be_served():
    penalty = np.where(np.arange(OPTIONAL.size) == 1, 0.0, np.inf)
    served = bac.inspect(attrs.evolve(OPTIONAL, penalty=penalty), cuts="upfront").served
    assert (served[2].terms, served[2].value) == ({}, 1)
    assert {(view, key[0]) for view, key in served[1].terms} == {("direct", 1)}
    assert served.support() == list(OPTIONAL.pickups)[1:]
    assert served.sum().value == pytest.approx(served.values.sum()) == OPTIONAL.n - 1
    with pytest.raises(IndexError, match="no request"):
        served[OPTIONAL.n + 1]


def test_discovery_refuses_optional_requests():
    with pytest.raises(bac.UnsupportedError, match="discovery's local cuts need every request"):
        bac.discover(OPTIONAL)


@bac.extension()
def served(model):
    model.add_cost(model.continuous(1, 2))


def test_our_families_do_not_read_a_users_view_named_served():
    small = bac.read("small")
    plain, extended = (bac.solve(small, formulation="iebf", plugins=p) for p in ([], [served]))
    assert extended.objective == pytest.approx(plain.objective + 1)
