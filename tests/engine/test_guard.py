"""No claim survives a cut that removes a checked plan, or a model that changes the problem."""

import itertools

import attrs
import pytest

import bac
from bac import kit
from bac.engine.evaluation import evaluate
from bac.engine.stand_in import stand_in
from bac.formulations.iebf import Iebf
from bac.problem.enumerator import feasible_plans
from bac.problem.variation import vary
from bac.solving.entry import open_session, run
from bac.solving.settings import Settings
from support import ROOT, enumerated, shared

CASES = ROOT / "tests" / "cases"
COLD = {"engine.warm_start": False, "engine.fixing": False}


def assert_refuted(result, plugin):
    assert (result.status, result.bound, result.root_bound) == ("feasible", None, None)
    assert result.refuted
    assert f"'{plugin}' made a cut that removes a feasible plan" in result.notes[0]
    assert all(bound is None for _, _, bound in result.trace)


def test_an_invalid_cut_is_caught_where_dominance_removed_an_arc_of_the_best_plan():
    instance = bac.read(shared("benchmarks/type-a/a3-36-0.7.txt"), gamma=0.1)
    result = bac.solve(instance, formulation="iebf", plugins=CASES / "invalid.py")
    assert_refuted(result, "invalid")
    assert "more terms" in result.notes[0]
    assert len(result.notes[0]) < 400


@pytest.mark.parametrize("formulation", ["auto", "iebf", "rebf", "rounded"])
def test_invalid_rows_are_caught(formulation):
    instance, plugin = bac.read(CASES / "three.toml"), CASES / "rows_invalid.py"
    assert_refuted(bac.solve(instance, formulation=formulation, plugins=plugin), "solo")


@pytest.mark.parametrize("formulation", ["iebf", "rebf", "rounded", "routes"])
def test_every_feasible_plan_has_a_stand_in(formulation):
    replaced = 0
    for seed in range(30):
        instance, _ = enumerated(seed)
        try:
            reader = open_session(instance, Settings(formulation=formulation, cuts="all")).reader
        except bac.UnsupportedError:
            continue
        for routes in feasible_plans(instance)[:12]:
            plan = evaluate(instance, routes)
            if reader.values(plan.plan) is None:
                other = stand_in(reader, plan)
                assert other.objective <= plan.objective + 1e-4
                assert not any(map(reader.lacking, reader.instance.merged(other.plan.nodes)))
                # REBF's views of its five copies have no value for a sixth visit.
                stops = list(itertools.chain(*other.plan.nodes))
                beyond = formulation == "rebf" and any(
                    stops.count(s) > 5 for s in instance.stations
                )
                assert (reader.values(other.plan) is None) == beyond
                replaced += not beyond
    assert replaced > 2


def test_cuts_are_held_against_plans_found_later():
    small = bac.read("small", max_visits=1)
    best = bac.solve(small)
    leg = tuple(best.plan.nodes[0][1:3])

    @bac.rows()
    def wrong(point):
        yield point.direct[leg] <= 0

    @bac.heuristic()
    def oracle(point):
        yield point.instance.merged(best.plan.nodes)

    result = bac.solve(small, formulation="rebf", cuts=[wrong, oracle], parameters=COLD)
    assert_refuted(result, "wrong")


def test_a_witness_refutes_a_bound_without_becoming_the_plan():
    small = bac.read("small")
    best = bac.solve(small)

    @bac.formulation(views=["direct", "to_station", "from_station"], name="dear")
    class Dear(Iebf.target):
        def build(self, brief):
            model = super().build(brief)
            model.continuous(1, 1, 1, unit=1, cost=50.0)
            return model

    settings = Settings(formulation="dear", plugins=[Dear], root_only=True)
    result = run(small, settings, witness=best.plan.nodes)
    assert (result.refuted, result.bound, result.objective) == (True, None, None)
    assert "contradicts a checked plan" in result.notes[0]


@pytest.mark.parametrize("formulation", ["auto", "iebf"])
@pytest.mark.parametrize("kind", [bac.separator, bac.rows, bac.lazy, bac.heuristic, bac.branching])
def test_a_plugin_is_called_even_if_the_search_has_no_use_for_it(kind, formulation):
    broken = kind(needs=["arc"], name="broken")(lambda point: 1 / 0)
    with pytest.raises(bac.PluginError, match="'broken' raised ZeroDivisionError"):
        bac.solve(bac.read(CASES / "five.txt"), formulation=formulation, plugins=broken)


@pytest.mark.parametrize(
    "options", [{"formulation": "heuristic"}, {"cuts": "none"}, {"time_limit": 0}]
)
def test_a_plugin_that_was_never_called_is_named(options):
    result = bac.solve(bac.read(CASES / "five.txt"), plugins=CASES / "broken.py", **options)
    assert any("'broken' was never called" in note for note in result.notes)


def test_cuts_that_met_no_plan_are_named():
    five, plugin = bac.read(CASES / "five.txt"), CASES / "invalid.py"
    result = bac.solve(five, formulation="iebf", plugins=plugin, root_only=True)
    assert any("no known plan to hold the cuts of 'invalid'" in note for note in result.notes)


@pytest.mark.parametrize(
    ("name", "warm", "fixing"),
    [*itertools.product(["iebf_fee", "iebf_side"], [True, False], [True, False])],
)
def test_a_formulation_that_changes_the_problem_is_refused(name, warm, fixing):
    instance = bac.read(shared("benchmarks/type-a/a2-16-0.7.txt"), gamma=0.4)
    levers = {"engine.warm_start": warm, "engine.fixing": fixing}
    options = {"formulation": name, "plugins": CASES / "changed_iebf.py", "parameters": levers}
    try:
        result = bac.solve(instance, **options)
    except bac.UnsupportedError as refusal:
        assert f"'{name}' changes the problem" in str(refusal)
        return
    visits = sum(node in instance.stations for route in result.plan.nodes for node in route)
    assert visits <= (name == "iebf_side")
    assert name == "iebf_side" or result.objective == pytest.approx(238.09, abs=0.005)


@pytest.mark.parametrize("parameters", [{"engine.fixing": True}, COLD])
@pytest.mark.parametrize("fee", [0.0, 5.0])
def test_a_copy_of_a_model_is_accepted_unless_it_adds_a_cost(fee, parameters):
    @bac.formulation(views=["direct", "to_station", "from_station"], name="mine")
    class Mine(Iebf.target):
        def build(self, brief):
            model = super().build(brief)
            model.continuous(1, 1, 1, unit=1, cost=fee)
            return model

    options = {"formulation": "mine", "plugins": Mine, "parameters": parameters}
    instance = bac.read(CASES / "five.txt")
    if fee:
        with pytest.raises(bac.UnsupportedError, match="'mine' changes the problem"):
            bac.solve(instance, **options)
    else:
        result = bac.solve(instance, **options)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(bac.solve(instance).objective)


def test_a_view_that_is_a_sum_of_flows_needs_no_reading():
    instance, plugins = bac.read(CASES / "five.txt", max_visits=0), CASES / "own_view.py"
    result = bac.solve(instance, formulation="links", plugins=plugins, cuts="served_once")
    assert (result.status, result.notes) == ("optimal", ())
    assert result.objective == pytest.approx(bac.solve(instance).objective)
    assert bac.audit("served_once", formulations="links", plugins=plugins, instances=40)


def with_stop_count(defined):
    """IEBF with a view of its own on a variable of its own: 1 for each stop that is served."""

    @bac.formulation(views=["direct", "to_station", "from_station", "seen"], name="counting")
    class Counting(Iebf.target):
        def build(self, brief):
            model, stops = super().build(brief), list(self.instance.stops)
            seen = model.continuous(len(stops), 0, 1, unit=1)
            model.publish("seen", (self.instance.size,), [stops], seen)
            if defined:
                model.define("seen", kit.Reading(lambda t: [v for v in t.nodes if v in stops]))
            return model

    return Counting


@bac.separator(needs=["seen"])
def first_is_seen(point):
    yield point.seen[1] >= 1


@bac.separator(needs=["seen"])
def first_is_not_seen(point):
    yield point.seen[1] <= 0


def test_a_view_with_a_reading_works_in_the_guard_and_the_audit():
    model, five = with_stop_count(defined=True), bac.read(CASES / "five.txt")
    options = {"formulation": "counting", "plugins": model}
    assert bac.solve(five, cuts=[first_is_seen], **options).status == "optimal"
    assert_refuted(bac.solve(five, cuts=[first_is_not_seen], **options), "first_is_not_seen")
    assert bac.audit(first_is_seen, plugins=model, instances=8)
    assert bac.audit(first_is_not_seen, plugins=model, strict=False).status == "failed"


def test_a_view_without_a_reading_is_left_out_with_a_note():
    model, five = with_stop_count(defined=False), bac.read(CASES / "five.txt")
    result = bac.solve(
        five, formulation="counting", plugins=model, cuts=[first_is_seen], parameters=COLD
    )
    assert (result.status, result.refuted) == ("optimal", False)
    assert any("view 'seen' were not held against plans" in note for note in result.notes)
    found = bac.audit(first_is_seen, plugins=model, instances=4, strict=False)
    assert found.status == "untested"
    assert "Cuts on seen were left out" in str(found)


@pytest.mark.parametrize("formulation", ["auto", "iebf"])
def test_an_error_of_scip_keeps_the_plan_and_voids_the_bound(formulation, monkeypatch):
    def fail(tree):
        raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr("bac.engine.tree.ScipTree._optimise", fail)
    small = bac.read("small")
    two_rates = attrs.evolve(small, charge_rate=small.charge_rate * (1 + small.latest.argsort()))
    # Routes cannot be priced for both at once, so no model ends before SCIP's search.
    limited = vary(two_rates, max_duration=float(small.latest.max()) - 1)
    start = bac.solve(limited, formulation="heuristic").plan
    result = bac.solve(limited, formulation=formulation, start=start)
    assert (result.status, result.bound, result.stopped) == ("feasible", None, "solver error")
    assert "error in LP solver" in result.notes[-1]
    assert result.formulation == {"auto": "rebf", "iebf": "iebf"}[formulation]


def test_numbers_that_span_too_much_give_a_plan_and_no_claim():
    five = bac.read(CASES / "five.txt")
    result = bac.solve(attrs.evolve(five, charge_rate=five.charge_rate * 1e9))
    assert (result.status, result.bound, result.refuted) == ("feasible", None, False)
    assert "too fast to prove anything" in result.notes[0]
