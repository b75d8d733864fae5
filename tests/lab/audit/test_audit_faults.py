import shlex
from functools import cache
from pathlib import Path

import pytest
from typer.testing import CliRunner

import bac
from bac.cli.main import application
from bac.lab.audit.auditing import audit
from bac.lab.audit.evidence import write_evidence
from bac.plugins.registry import Registry

FILE = Path(__file__).with_name("planted_faults.py")
FAULTS = {plugin.name: plugin for plugin in Registry([FILE]).own}


@cache
def audited(name):
    return audit(FAULTS[name], strict=False)


def run(command):
    return CliRunner().invoke(application(), shlex.split(command)[2:])


@pytest.mark.parametrize("name", FAULTS)
def test_the_default_audit_catches_the_fault_with_files_that_confirm_and_replay_it(name, tmp_path):
    findings = audited(name)
    assert findings.status == "failed"
    found = findings.counterexample
    assert not found.cut.lower - 1e-3 <= found.activity <= found.cut.upper + 1e-3
    confirm, replay, _ = write_evidence(findings, tmp_path, [FILE], {})
    assert run(confirm).exit_code == 0
    replayed = run(f"{replay} --out {shlex.quote(str(tmp_path / 'again'))}")
    assert replayed.exit_code == 1
    assert str(found.cut) in replayed.stdout
    assert repr(found.cut) in (tmp_path / "again" / name / "plan.json").read_text()
    assert run(f"{replay} --set {name}.fault=off").exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_without_the_fault_no_cut_is_refuted(name):
    findings = audit(FAULTS[name], parameters={f"{name}.fault": False}, strict=False)
    assert findings.status != "failed", str(findings)


def starts_partly_charged(instance, _):
    """Against the battery that a cut sees, which is the fleet's largest."""
    battery = max(car.battery for car in instance.vehicles)
    return any(car.start_soc < battery for car in instance.vehicles)


CAUSES = {
    "side_too_small": lambda instance, plan: instance.n == 2 and len(plan.routes) == 1,
    "energy_path_on_arc": lambda instance, plan: any(s.charge for r in plan.routes for s in r),
    "no_idle_vehicle": lambda instance, plan: any(
        set(r).isdisjoint(instance.pickups) for r in plan.nodes
    ),
    "equal_loads": lambda instance, plan: instance.load.max() > 1,
    "triangle_inequality": lambda instance, plan: instance.matrix is not None or instance.unit,
    "rides_take_time": lambda instance, plan: instance.n == 1 and instance.time(1, 2) == 0,
    "starts_full": starts_partly_charged,
    "no_spare_depot": lambda instance, plan: len(instance.end_depots) == 2 == len(plan.routes) + 1,
    "one_rate": lambda instance, plan: len(set(instance.charge_rate[list(instance.stations)])) == 2,
    "one_plug": lambda instance, plan: len(plan.routes) == 2 and len(instance.stations) == 1,
}


@pytest.mark.parametrize("name", CAUSES)
def test_the_shrunk_instance_shows_the_cause(name):
    found = audited(name).counterexample
    assert CAUSES[name](found.instance, found.plan)
    assert bac.check(found.instance, found.plan).feasible
