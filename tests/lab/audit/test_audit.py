import json

import attrs
import numpy as np
import pytest

import bac
from bac.lab.audit.instances import audit_instance, standard_instance
from bac.lab.audit.plans import Limits, PlanTable, enumerated
from bac.lab.audit.strength import face_of
from bac.plugins.registry import Registry
from bac.problem.instance import Instance, Vehicle
from bac.problem.plan import Plan
from bac.problem.scheduling import timed_together
from bac.solving.entry import open_session
from bac.solving.settings import Settings


def table_of(instance, formulation="iebf", views=None, limits=Limits(150, 600)):  # noqa: B008
    """With all the views, unless some are named. None if the instance has no plan or too many."""
    views = Registry().formulation(formulation).views if views is None else views
    settings = Settings(
        formulation=formulation, cuts="none", views=views, parameters={"engine.dominance": False}
    )
    if not (choices := enumerated(instance, limits)):
        return None
    session = open_session(instance, settings)
    return PlanTable(session.reader, choices), session


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_the_worst_schedule_is_feasible_and_no_other_is_worse(formulation):
    """Against the best schedules, and those that are worst for other weights."""
    rng, tested = np.random.default_rng(0), 0
    for seed in range(24):
        instance = (audit_instance if formulation == "iebf" else standard_instance)(seed)
        if not (built := table_of(instance, formulation)):
            continue
        table, session = built
        assert table.missing == 0
        choices = enumerated(instance, Limits(150, 600))[:9]
        plans = [timed_together(instance, Plan(tuple(r.stops for r in c))) for c in choices]
        directions = rng.normal(size=(3, table.space.size))
        plans += [table.exceeding(weights, -np.inf).plan for weights in directions]
        assert all(bac.check(instance, plan).feasible for plan in plans)
        for weights in directions:
            shares = np.array([table.highest(r, weights) for r in range(len(table.schedules))])
            assert (shares <= table.ceilings(weights) + 1e-6).all()
            top = shares[table.plans].sum(axis=1).max() + table.base @ weights
            assert max(session.reader.values(plan) @ weights for plan in plans) <= top + 1e-6
            assert table.exceeding(weights, top + 1e-6) is None
            if instance.contested_stations:  # the routes' shares only bound those of a plan
                reached = max(session.reader.values(plan) @ weights for plan in plans)
                assert table.exceeding(weights, reached - 1e-6) is not None
            elif formulation == "iebf":
                assert table.exceeding(weights, top - 1e-6).values @ weights == pytest.approx(top)
        tested += 1
    assert tested >= 8


# One seat and two requests at one place, so the plans are the two orders. Service takes 1.
TWO_ORDERS = Instance(
    name="two-orders",
    n=2,
    vehicles=(Vehicle(5, 1, 1, 1, 0),),
    end_depots=[6],
    stations=[],
    service=[0, 1, 1, 1, 1, 0, 0],
    load=[0, 1, 1, -1, -1, 0, 0],
    earliest=[0] * 7,
    latest=[20] * 7,
    ride_limit=[0, 4, 1, 0, 0, 0, 0],
    charge_rate=[0] * 7,
    discharge_rate=0,
    coordinates=np.zeros((7, 2)),
)


@pytest.mark.parametrize(
    ("terms", "limit", "face"),
    [
        # The hull of `direct` is a segment.
        ({("direct", (5, 1)): 1}, 1, (0.5, 0, 1)),
        ({("direct", (5, 1)): 1}, 2, (0.0, -1, 1)),
        ({("direct", (1, 3)): 1}, 1, (1.0, 1, 1)),
        # The second ride cannot wait, which leaves three free times.
        ({("time", (3,)): 1, ("time", (1,)): -1}, 4, (1.0, 2, 3)),
        ({("time", (1,)): -1}, 0, (0.5, 2, 3)),
        ({("time", (3,)): -1}, -1, (0.5, 1, 3)),
        # An excess of 3 needs waiting, which no best schedule has.
        ({("excess", (1,)): 1}, 3, (1.0, 0, 1)),
        ({("time", (1,)): -1, ("direct", (5, 2)): 2}, 0, (1.0, 3, 4)),
    ],
)
def test_faces_of_a_polytope_known_by_hand(terms, limit, face):
    table, _ = table_of(TWO_ORDERS, views=["time", "excess"])
    weights = np.zeros(table.space.size)
    for (view, key), weight in terms.items():
        weights[table.space.tables[view].entry_of[key]] = weight
    assert attrs.astuple(face_of(table, weights, limit, {view for view, _ in terms})) == face


@bac.separator(needs=["direct"])
def never_violated(point):
    yield point.direct.sum(1) <= 5


def test_a_separator_that_never_fires_is_untested_and_fails_a_users_test():
    with pytest.raises(AssertionError, match="never_violated: UNTESTED") as raised:
        bac.audit(never_violated, formulations="iebf", instances=2)
    assert not raised.value.audit
    assert raised.value.audit.formulations[0].cuts > 0


def test_a_valid_separator_fires_at_every_kind_of_point_and_gets_a_strength():
    (part,) = bac.audit("lifted_soc", formulations="rebf", instances=6).formulations
    assert set(part.fired) == {"root", "tree", "perturbed", "stray"}
    assert 0 < part.strength.supporting <= part.strength.measured


def test_a_fault_in_the_fragment_view_is_caught():
    @bac.rows(needs=["fragment"])
    def nobody_shares(point):
        shared = [f for f in point.fragment.keys() if len(point.network.requests(f)) > 1]  # noqa: SIM118
        yield point.fragment.sum(shared) <= 0

    for formulation in ("tsffcs", "btsff", "rounded", "routes"):
        found = bac.audit(nobody_shares, formulations=formulation, strict=False).counterexample
        assert found.instance.n == 2
        assert bac.check(found.instance, found.plan).feasible


def test_a_plugins_exception_names_it_and_the_instance():
    @bac.separator(needs=["direct"])
    def broken(point):
        yield 1 / 0

    with pytest.raises(
        bac.PluginError, match=r"'broken' raised ZeroDivisionError.*tiny-0 with iebf"
    ):
        bac.audit(broken)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tournamen"], "did you mean 'tournament'"),
        (["none"], "no separator or rows plugin"),
        (["lifted_soc", "--formulation", "routes"], "needs the view 'soc'"),
        (["tournament", "--formulation", "auto"], "auto"),
        (["tournament", "--instance", "town"], "too large to audit"),
        (["tournament", "--set", "tournament.length=3"], "max_length"),
    ],
)
def test_bad_input_gets_its_cause(bac_command, arguments, message):
    code, _, error = bac_command("audit", *arguments)
    assert code == 2
    assert message in error


def test_a_lazy_constraint_is_refused():
    with pytest.raises(bac.InputError, match="takes separators and rows"):
        bac.audit(bac.lazy(needs=["arc"], name="mine")(lambda point: []))


def test_json_goes_alone_to_standard_output(bac_command, tmp_path):
    bac.write(audit_instance(0), tmp_path / "tiny.json")
    code, out, _ = bac_command("audit", "iebf", "--instance", tmp_path / "tiny.json", "--json", "-")
    (found,) = json.loads(out)
    assert (code, found["plugin"], found["status"]) == (0, "ride_rows", "passed")
    assert [part["formulation"] for part in found["formulations"]] == ["iebf", "rebf"]


def test_the_instances_have_mixed_fleets_and_limits_on_duration():
    instances = [audit_instance(seed) for seed in range(33)]
    mixed = [len({car.kind[:3] for car in each.vehicles}) > 1 for each in instances]
    found = {
        (each.limits_duration, differs) for each, differs in zip(instances, mixed, strict=True)
    }
    assert len(found) == 4
    assert not any(audit_instance(seed, rounded=True).limits_duration for seed in range(33))
