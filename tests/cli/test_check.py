import json

import pytest
from typer.testing import CliRunner

from bac.cli.main import application
from bac.io.writing import write
from bac.problem.enumerator import optimum
from bac.problem.generator import generate

# Requests 1 and 2, depots 7 and 8, station 9.
INSTANCE = generate(2, 1, seed=1, stations=1, window=5, horizon=200)
OBJECTIVE, ROUTES = optimum(INSTANCE)


@pytest.fixture
def run(tmp_path):
    write(INSTANCE, tmp_path / "instance.txt")

    def run(routes, *options):
        (tmp_path / "plan.json").write_text(json.dumps({"routes": routes}))
        files = [str(tmp_path / name) for name in ("instance.txt", "plan.json")]
        return CliRunner().invoke(application(), ["check", *files, *options])

    return run


def nodes_only(routes):
    return [[{"node": node} for node in route] for route in routes]


def test_nodes_alone_get_the_best_schedule_which_passes_in_turn(run):
    assert f"objective {OBJECTIVE:.4f}" in run(nodes_only(ROUTES)).stdout
    timed = json.loads(run(nodes_only(ROUTES), "--json", "-").stdout)["routes"]
    again = run(timed)
    assert again.exit_code == 0
    assert f"objective {OBJECTIVE:.4f}" in again.stdout
    timed[0][1]["time"] = -2
    broken = run(timed)
    assert broken.exit_code == 1
    assert "window: vehicle 1, stop 2" in broken.stdout


def test_routes_without_a_schedule_get_the_reason(run):
    first, second = sorted([1, 2], key=ROUTES[0].index)
    direct = [7, first, first + 2, second, second + 2, 8]
    cases = [
        ([7, second, second + 2, first, first + 2, 8], [], "window"),
        ([7, first, second, second + 2, first + 2, 8], [], "ride_limit"),
        (direct, ["--gamma", "1"], "end_charge"),
        (direct, ["--battery-scale", "0.01"], "battery"),
        ([7, 1, 3, 8], [], "unserved"),
        ([7, 9, *direct[1:]], ["--max-visits", "0"], "max_visits"),
    ]
    for route, options, rule in cases:
        outcome = run(nodes_only([route]), *options)
        assert outcome.exit_code == 1
        assert f"  {rule}: " in outcome.stdout
