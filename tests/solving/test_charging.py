"""Every model that takes charging curves and limited plugs solves them exactly."""

import functools
import math

import attrs
import pytest

import bac
from bac.network.links import empty_links
from bac.network.tightened import Tightened
from bac.pricing.network import rates_are_priced
from bac.problem.enumerator import optimum
from bac.problem.instance import Instance, Vehicle
from bac.problem.parking import Parking
from bac.problem.tiny_charging import charging_instance
from bac.problem.variation import vary
from bac.solving.export import export
from bac.solving.settings import Settings
from support import assert_proves, enumerated, seeds

MODELS = ["auto", "iebf", "rebf", "rounded", "routes", "arcs"]
COLD = {"engine.warm_start": False}
NEW = {
    "charging curves": {"curve_debt", "curve_fixing", "curve_chains"},
    "limited plugs": {"plug_debt"},
}


@functools.cache
def binding(number):
    """The first of a seed's draws whose optimum the curve or the plugs change, and that optimum."""
    for seed in range(number, 10**6, 999):
        instance = charging_instance(seed)
        relaxed = attrs.evolve(instance, charge_curve={}, plugs={})
        true, lower = ((optimum(each) or [math.inf])[0] for each in (instance, relaxed))
        if true > lower + 1e-4:
            return instance, true if true < math.inf else None


@pytest.mark.parametrize("number", seeds(3, 300))
def test_all_models_match_the_enumerator_cold_with_all_cuts(number):
    instance, expected = binding(number)
    # Under a limit on duration, `routes` refuses stations of different rates.
    for model in (m for m in MODELS if m != "routes" or rates_are_priced(Tightened(instance))):
        cuts = None if model == "auto" else "all"
        result = bac.solve(instance, formulation=model, cuts=cuts, parameters=COLD)
        assert_proves(result, instance, expected)


@pytest.mark.parametrize("number", seeds(3, 60))
def test_the_skeletons_conflicts_alone_make_the_printed_model_exact(number):
    instance, expected = binding(number)
    assert_proves(bac.solve(instance, formulation="iebf", plain=True), instance, expected)


@pytest.mark.parametrize("seed", seeds(4, 42))
@pytest.mark.parametrize("formulation", ["auto", "iebf", "tsffcs"])
def test_a_flat_curve_and_a_plug_for_each_vehicle_change_nothing(formulation, seed):
    plain = vary(enumerated(seed)[0], unit=3 if formulation == "tsffcs" else None)
    instance = vary(plain, charge_curve=[(0.4, 1), (0.8, 1)], plugs=len(plain.vehicles))
    one, other = (bac.solve(each, formulation=formulation) for each in (plain, instance))
    assert (one.status, one.objective, one.nodes) == (other.status, other.objective, other.nodes)


def yard(fleet, **fields):
    """Idle vehicles that must gain 20 by time 45. Station 2 is at their depot, and 3 is 5 away."""
    return Instance(
        name="yard", n=0, vehicles=(Vehicle(0, 1, 60, 100, 0.8),) * fleet, end_depots=[1] * fleet,
        stations=[2, 3], service=[0] * 4, load=[0] * 4, earliest=[0] * 4, latest=[45] * 4,
        ride_limit=[0] * 4, charge_rate=[0, 0, 1, 1], discharge_rate=1, travel_weight=1,
        coordinates=[(0, 0), (0, 0), (0, 0), (5, 0)], **fields,
    )  # fmt: skip


@pytest.mark.parametrize("formulation", MODELS)
@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, 0),
        ({"plugs": {2: 1}}, 20),
        ({"plugs": {2: 1, 3: 1}}, None),
        ({"charge_curve": {2: [(0.65, 0.25)]}}, 40),
    ],
)
def test_idle_vehicles_drive_to_a_station_that_would_be_dominated(formulation, fields, expected):
    instance = yard(4, **fields)
    assert_proves(bac.solve(instance, formulation=formulation, parameters=COLD), instance, expected)


def test_a_station_replaces_another_only_if_it_has_plugs_for_all_and_no_worse_a_curve():
    def kept(**fields):
        data = Tightened(yard(2, **fields))
        links = empty_links(data, data.earliest, data.latest, data.travel_time)
        return set(links.station[links.undominated(data, data.latest, capped=False)]) & {2, 3}

    curve = [(0.7, 0.5)]
    assert kept() == kept(plugs={3: 1}) == kept(charge_curve={3: curve}) == {2}
    assert kept(charge_curve={2: curve, 3: curve}) == {2}
    assert kept(plugs={2: 1}) == kept(charge_curve={2: curve}) == {2, 3}


def test_idle_vehicles_are_not_parked_if_they_compete_for_plugs():
    assert Parking(yard(120)).count > 100
    assert Parking(yard(120, plugs={2: 59})).count == 0


@pytest.mark.parametrize("feature", NEW)
def test_a_set_has_the_families_of_a_feature_only_where_the_instance_has_it(feature):
    options = {"plugs": 1} if "plugs" in feature else {"charge_curve": [(0.8, 0.5)]}
    standard, wider = (
        set(bac.solve(bac.read("small", **each), formulation="iebf", node_limit=1).cuts)
        for each in ({}, options)
    )
    assert wider - standard == NEW[feature]
    assert standard - wider == (set() if "plugs" in feature else {"state_debt", "path_fixing"})


@pytest.mark.parametrize("options", [{"plugs": 1}, {"charge_curve": [(0.8, 0.5)]}])
def test_what_cannot_honour_them_refuses_by_name(options, tmp_path):
    instance, named = bac.read("small", unit=5, **options), "(limited plugs|charging curves)"
    for model in ("tsffcs", "btsff"):
        with pytest.raises(bac.UnsupportedError, match=f"'{model}' does not support {named}"):
            bac.solve(instance, formulation=model)
    with pytest.raises(bac.UnsupportedError, match=named):
        export(instance, Settings(formulation="iebf"), tmp_path / "model.lp")
    fee = bac.extension(["charging"], name="fee")(lambda m: m.add_cost(m.charging.sum()))
    with pytest.raises(bac.UnsupportedError, match=f"'fee' cannot be combined with {named}"):
        bac.solve(instance, plugins=[fee])
