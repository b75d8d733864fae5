"""A user's program, written against commit 3617358 and its manual. It must run as it stands.

It writes into the current folder. Add to it, but never change a line to suit a later version.
"""

import contextlib
import io
import json
import math
import runpy
import sys
from pathlib import Path

import numpy as np

import bac
from bac import kit
from bac.kit.events import build_events, pruned
from bac.kit.routes import ROUTE_VIEWS, route_model

COLD = {"engine.warm_start": False, "engine.fixing": False}
UNLIMITED, ONE_VISIT = 67.5779, 70.2482


def near(value, expected):
    return math.isclose(value, expected, abs_tol=1e-3)


@contextlib.contextmanager
def raises(kind):
    try:
        yield
    except kind:
        return
    raise AssertionError(f"no {kind.__name__}")


def command(line, code=0):
    """The standard output of `bac LINE`."""
    sys.argv[1:] = line.split()
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            runpy.run_module("bac", run_name="__main__")
        except SystemExit as ended:
            assert (ended.code or 0) == code, (line, ended.code)
    return output.getvalue()


# Instances.
made = bac.generate(
    4, 2, 3, stations=2, seats=3, window=15, horizon=None, battery=4, gamma=0.7, name="four"
)
bac.write(made, "four.txt", format="eadarp")
four = bac.read("four.txt")
assert isinstance(four, bac.Instance)
assert (four.name, four.n, len(four.vehicles), len(four.stations)) == ("four", 4, 2, 2)
assert (list(four.pickups), list(four.dropoffs)) == ([1, 2, 3, 4], [5, 6, 7, 8])
assert near(four.time(1, 5), four.cost(1, 5) + four.service[1])
assert near(four.energy(1, 5), four.discharge_rate * four.cost(1, 5))
varied = bac.read(Path("four.txt"), gamma=0, max_visits=1, battery_scale=2, unit=1, weights=(1, 0))
assert (varied.max_visits, varied.unit, varied.excess_weight) == (1, 1, 0)
assert bac.read("small").n == 8


def taxi(load):
    return bac.build(
        requests=[{"name": "Ada", "pickup": "home", "dropoff": "work", "load": load}],
        vehicles=[{"seats": 3, "battery": 20, "gamma": 0.1}],
        depots=[{"name": "yard", "earliest": "08:00", "latest": "10:00"}],
        stations=[{"name": "plug", "place": "yard", "charge_rate": 1}],
        matrix=[[0, 3, 4], [3, 0, 5], [4, 5, 0]], places=["yard", "home", "work"],
        discharge_rate=0.5, weights=(1, 0), service=1, max_ride=30, max_ride_factor=2,
        max_visits=1, time_unit="minutes", name="taxi",
    )  # fmt: skip


assert near(bac.solve(taxi(1)).objective, 12)
assert bac.solve(taxi(5)).status == "infeasible"
explanation = bac.explain(taxi(5), time_limit=30)
assert (explanation.unservable[0].rule, explanation.unservable[0].amount) == ("seats", 2)
assert "Ada" in explanation.lines[0] and explanation.to_dict()["conflict"] is None

# Solving and checking.
steps = []
best = bac.solve(four, time_limit=120, seed=1, progress=steps.append)
assert (best.status, best.stopped, best.refuted) == ("optimal", None, False)
assert near(best.objective, UNLIMITED) and near(best.bound, UNLIMITED) and near(best.gap, 0)
assert isinstance(steps[-1], bac.Progress) and steps[-1].phase and steps[-1].seconds >= 0
assert bac.Result.from_dict(best.to_dict()).plan == best.plan
verdict = bac.check(instance=four, plan=best.plan)
assert verdict.feasible and near(verdict.objective, 0.75 * verdict.travel + 0.25 * verdict.excess)
rushed = bac.Plan(tuple(tuple(bac.Stop(node, 0.0) for node in route) for route in best.plan.nodes))
assert "travel_time" in {violation.rule for violation in bac.check(four, rushed).violations}
plain = bac.solve(
    four, formulation="iebf", plain=True, start=best.plan, verify_cuts=best.plan.nodes
)
assert near(plain.objective, UNLIMITED) and plain.model["rows"] > 0 and plain.network["events"] > 0
capped = bac.read("four.txt", max_visits=1)
root = bac.solve(capped, formulation="rebf", cuts=["default", "-ride_rows"], root_only=True)
assert root.lp_bound < root.root_bound < ONE_VISIT + 1e-3
with raises(bac.InputError):
    bac.solve(four, formulation="unheard_of")
assert issubclass(bac.TooLargeError, bac.UnsupportedError)
assert issubclass(bac.InputError, bac.BacError) and issubclass(bac.InputWarning, Warning)
assert issubclass(bac.Interrupted, KeyboardInterrupt)


# A plugin of each kind.
@kit.kernel
def is_impossible(rules, order, flag):
    return not kit.stopped(flag) and kit.impossible_order(rules, order)


@bac.separator(needs=["arc"], name="triples", max_depth=3, max_cuts=10)
def late_triples(point, slack=0):
    x, data = point.arc, point.instance
    legs = [(i, j) for i, j in x.support() if i in data.stops and j in data.stops]
    for i, j in legs:
        point.deadline.check()
        for k in (head for tail, head in legs if tail == j and head != i):
            late = is_impossible(data.rules, np.array([i, j, k]), point.deadline.flag)
            assert late == data.impossible([i, j, k])
            if late:
                yield x[i, j] + x[j, k] <= 1 + slack


@bac.separator(needs=["direct", "time", "soc", "excess"])
class Looker:
    def __init__(self, instance, network, factor=2):
        self.instance, self.factor = instance, factor
        assert len(network.tail) == len(network.head) > 0

    def __call__(self, point):
        x, data = point.direct, self.instance
        assert point.depth >= 0 and point.round >= 0 and 0 <= point.rng.random() < 1
        assert x.values.shape == x.present.shape and set(x.support()) <= set(x.keys())
        assert near(x.sum(None, None).value, x.dot(np.ones(x.values.shape)).value)
        assert point.graph.number_of_edges() >= data.n
        assert data.fleet_size == sum(data.count[depot] for depot in data.start_depots)
        assert data.shortest_time[1, 5] <= data.travel_time[1, 5] + data.tolerance.time
        assert data.shortest_energy[1, 5] <= data.energy[1, 5] + data.tolerance.energy
        assert data.soc_min[1] <= data.soc_max[1] <= data.battery + data.tolerance.energy
        assert data.compatible[1, 2] >= data.overlapping[1, 2]
        ride = point.time[5] - point.time[1]
        cut = self.factor * ride <= self.factor * data.ride_limit[1]
        assert isinstance(ride, bac.Expression) and isinstance(cut, bac.Cut)
        assert cut.violation < 1e-3 and "time" in repr(cut)
        yield cut
        yield point.soc[1] + point.excess[1] >= 0


@bac.rows(needs=["direct"])
def whole_legs(point):
    legs = point.direct.sum()
    yield legs >= math.ceil(point.minimum(legs) - 1e-6)


@bac.lazy(needs=["to_station"])
def one_visit(point):
    assert len(point.routes) == point.instance.fleet_size
    for station in point.instance.stations:
        yield point.to_station.sum(None, [station]) <= 1


@bac.branching(needs=["to_station"], max_depth=5)
def visits(point):
    yield point.to_station.sum()


@bac.heuristic(needs=[], max_depth=0)
def known_plan(point):
    yield best.plan.nodes


@bac.formulation(views=ROUTE_VIEWS, name="columns")
class Columns(kit.Formulation):
    prices = True

    def build(self, brief):
        assert isinstance(brief, kit.Brief) and isinstance(brief.levers, kit.Levers)
        return route_model(self.instance, brief)


@bac.formulation(views=["direct"])
class Legs(kit.Formulation):
    """The degrees alone, for one vehicle that need not charge."""

    def __init__(self, instance):
        super().__init__(instance)
        if instance.fleet_size > 1:
            raise bac.UnsupportedError("one vehicle only")

    def build(self, brief):
        data = self.instance
        order = np.array([*data.start_depots, 1, 2, *data.end_depots])
        tail, head = order[:-1], order[1:]
        model = kit.Model(None, lambda values: kit.Decoded([order.tolist()]), brief.views)
        x = model.binaries(data.travel_weight * data.cost[tail, head])
        spare = model.continuous(1, 0, 1, unit=1, cost=0)
        model.add_rows(3, (np.arange(3), x, 1), lower=1, upper=1)
        model.add_rows(1, (0, spare, 1), (0, x[0], -1), upper=0)
        model.publish("direct", (data.size, data.size), (tail, head), x)
        return model


@bac.formulation(name="pick")
class Pick(kit.Choice):
    def candidates(self, instance):
        return ["iebf"]


own = [late_triples, Looker, whole_legs, visits, known_plan]
settings = COLD | {"triples.slack": 0, "Looker.factor": 3, "scip.limits/nodes": 10_000}
mixed = bac.solve(four, formulation="iebf", cuts=own, parameters=settings)
assert mixed.status == "optimal" and near(mixed.objective, UNLIMITED)
assert all(mixed.cuts[name].calls > 0 for name in ("triples", "Looker", "whole_legs"))
assert {"visits", "known_plan"} <= set(mixed.cuts)
assert near(bac.solve(four, formulation="iebf", plugins=[one_visit]).objective, ONE_VISIT)
assert near(bac.solve(four, formulation="columns", plugins=[Columns]).objective, UNLIMITED)
assert bac.solve(four, formulation="pick", plugins=[Pick]).formulation == "iebf"
legs = bac.solve(taxi(1), formulation="Legs", plugins=[Legs], parameters=COLD)
assert legs.status == "optimal" and near(legs.objective, 12)
with raises(bac.UnsupportedError):
    bac.solve(four, formulation="Legs", plugins=[Legs])

tightened, deadline = kit.Tightened(four), kit.Deadline(60)
assert len(kit.enumerate_fragments(tightened, deadline, dominance=False)) >= 4
events = build_events(tightened, deadline)
assert 0 < len(pruned(events, deadline).tail) <= len(events.tail)


@bac.separator(needs=["direct"])
def no_direct_ride(point):
    yield point.direct[1, 1 + point.instance.n] <= 0


@bac.rows(needs=["direct"])
def broken(point):
    yield 1 / 0


with raises(bac.PluginError):
    bac.solve(four, formulation="iebf", cuts=[broken], parameters=COLD)
with raises(bac.AuditError):
    bac.audit(no_direct_ride, formulations=["iebf"], instances=[taxi(1)])
found = bac.audit(no_direct_ride, formulations=["iebf"], instances=[taxi(1)], seed=1, strict=False)
assert found.status == "failed" and not found
assert bac.check(found.counterexample.instance, found.counterexample.plan).feasible

# The command line.
Path("mine.py").write_text("""
import bac

@bac.rows(needs=["direct"])
def some_leg(point, least=1):
    yield point.direct.sum() >= least

mine = bac.CutSet("mine", ["ride_rows", "some_leg"])
""")
Path("study.toml").write_text('instances = "g.txt"\nformulation = "iebf"\ntime_limit = 60\n')
command("generate g.txt --requests 4 --vehicles 2 --seed 3 --stations 2 --battery 4 --gamma 0.7")
command("convert g.txt g.json --to json --max-visits 1")
command("convert g.txt d.txt --to darp --lossy")
command(
    "solve g.json --formulation rebf --plugin mine.py --cuts mine --set some_leg.least=2 "
    "--time-limit 120 --seed 2 --json r.json --csv r.csv --plot r.svg"
)
assert near(json.loads(Path("r.json").read_text())["objective"], ONE_VISIT)
assert near(json.loads(command("check g.json r.csv --json -"))["objective"], ONE_VISIT)
command("check g.txt r.json --max-visits 0", code=1)
command("solve nowhere.txt", code=2)
command("solve g.txt --battery-scale 0.1", code=3)
rows = json.loads(command("compare g.json --formulation iebf,rebf --cuts none --json -"))
assert [near(row["objective"], ONE_VISIT) for row in rows] == [True, True]
command("audit --plugin mine.py --formulation iebf --instance g.json --out bad --json a.json")
assert json.loads(Path("a.json").read_text())[0]["status"] == "passed"
command("inspect g.json --formulation rebf --round 0 --separator tournament --top 1 --save p.json")
assert no_direct_ride(bac.load_point("p.json"))
command("export g.json g.lp --formulation iebf --plain")
assert "Minimize" in Path("g.lp").read_text()
assert "some_leg" in command("list --plugin mine.py")
command("study study.toml --out out --jobs 1 --max-visits 1 --cuts none --seed 1")
runs = bac.load_study("out")
assert runs.solved.all() and near(runs.objective[0], ONE_VISIT)
print("The program ran to its end.")
