"""A depot or a station may have any id that is no stop's, and that includes 0."""

import importlib
from collections import Counter

import pytest

import bac
from bac.lab.audit.instances import audit_instance
from bac.problem.enumerator import optimum
from bac.problem.numbering import renumbered
from bac.problem.tiny import tiny_instance
from bac.problem.validation import validate
from cases.released_fork import infeasible_if_0_is_a_pickup
from support import shared, swept


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6])
def test_renumbering_keeps_the_optimum(seed):
    instance = tiny_instance(seed)
    assert optimum(validate(renumbered(instance, seed)))[0] == pytest.approx(optimum(instance)[0])


@pytest.mark.parametrize("source", [audit_instance, swept])
def test_the_first_instances_have_every_kind_of_node_0_and_some_have_no_battery(source):
    seen = Counter()
    for instance in (validate(source(seed)) for seed in range(21)):
        seen["start"] += any(car.depot == 0 for car in instance.vehicles)
        seen["end"] += 0 in instance.end_depots
        seen["station"] += 0 in instance.stations
        seen["no battery"] += not (instance.stations or instance.vehicles[0].battery)
    assert min(seen.values()) >= 2, seen


@pytest.mark.parametrize("family", ["fork", "direct_fork"])
def test_the_audit_refutes_forks_that_take_node_0_for_a_pickup(
    family, bac_command, monkeypatch, tmp_path
):
    module = importlib.import_module("bac.separators.routing.fork")
    for name in ("_search", "_tines"):
        monkeypatch.setattr(module, name, getattr(module, name).py_func)
    monkeypatch.setattr(module, "infeasible_path", infeasible_if_0_is_a_pickup)
    code, output, _ = bac_command("audit", family, "--out", tmp_path)
    assert code == 1
    assert f"{family}: FAILED" in output
    shrunk = bac.read(tmp_path / family / "instance.json")
    assert 0 in (*shrunk.end_depots, *(car.depot for car in shrunk.vehicles))


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_a_classic_file_whose_depot_is_node_0(formulation, warm_start):
    instance = bac.read(shared("benchmarks/darp/a3-36.txt"))
    levers = {"engine.fixing": False, "engine.warm_start": warm_start}
    result = bac.solve(instance, formulation=formulation, parameters=levers)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(583.19, abs=0.005)
