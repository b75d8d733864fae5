"""Extensions in each kind of run, and their mistakes."""

import json

import attrs
import pyscipopt
import pytest
from extension_oracle import brute_force, few_plans, with_fee

import bac
from bac.extensions import true_values
from bac.formulations.iebf import Iebf
from bac.problem.enumerator import optimum
from bac.problem.tiny import tiny_instance
from bac.solving.entry import run
from bac.solving.settings import Settings
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*(end at the root|wall time):RuntimeWarning")

FEE, TOGETHER, TARIFF = (
    ROOT / "examples" / f"{name}.py" for name in ("visit_fee", "arrive_together", "tariff")
)
SMALL = bac.read("small")


@pytest.fixture(scope="module")
def standard():
    return bac.solve(SMALL)


@pytest.fixture(scope="module")
def together():
    return bac.solve(SMALL, plugins=[TOGETHER])


def extension(function, *needs):
    return bac.extension(needs, name="mine")(function)


def test_the_result_has_the_variables_and_the_cost(together):
    time = {stop.node: stop.time for route in together.routes for stop in route}
    apart = abs(time[SMALL.n + 1] - time[SMALL.n + 2])
    own = together.extensions["arrive_together"]
    assert apart > 1 and own["variables"] == {"apart": pytest.approx(apart)}
    assert own["cost"] == together.added_cost == pytest.approx(0.1 * apart)
    assert bac.Result.from_dict(json.loads(json.dumps(together.to_dict()))) == together


def test_a_standard_result_has_neither(standard):
    assert (standard.added_cost, standard.extensions) == (None, {})


def test_the_commands(bac_command, tmp_path, together):
    path = tmp_path / "result.json"
    code, out, _ = bac_command("solve", "small", "--plugin", TOGETHER, "--json", path)
    assert code == 0 and f"adds {together.added_cost:.2f}" in out and "[apart] = " in out
    code, out, _ = bac_command("check", "small", path)
    assert code == 0 and f"{together.objective - together.added_cost:.4f}" in out
    assert "extension" in bac_command("list", "--plugin", TOGETHER)[1]


def test_an_infeasible_extension_is_not_blamed_on_the_instance(bac_command, tmp_path):
    (tmp_path / "never.py").write_text(
        "import bac\n@bac.extension(['time'])\ndef never(model):\n    yield model.time[1] <= -1\n"
    )
    code, out, _ = bac_command("solve", "small", "--plugin", tmp_path / "never.py", "--json", "-")
    assert code == 3 and "explanation" not in json.loads(out)


@pytest.mark.parametrize(
    ("formulation", "plugin", "message"),
    [
        ("routes", FEE, "routes .* cannot honour the extension 'visit_fee'"),
        ("heuristic", FEE, "heuristic cannot honour the extension 'visit_fee'"),
        ("rounded", TOGETHER, "'arrive_together' needs the view 'time', which rounded does not"),
        ("iebf", TARIFF, "'tariff' needs the view .* these do: rebf"),
    ],
)
def test_other_models_refuse_by_name(formulation, plugin, message):
    with pytest.raises(bac.UnsupportedError, match=message):
        bac.solve(SMALL, formulation=formulation, plugins=[plugin])


@pytest.mark.parametrize("formulation", ["tsffcs", "btsff"])
def test_the_grid_models(formulation):
    instance = attrs.evolve(few_plans(tiny_instance, 12), unit=1.0)
    options = {"plugins": [FEE], "parameters": {"visit_fee.fee": -30}}
    result = bac.solve(instance, formulation=formulation, **options)
    assert (result.status, result.added_cost < 0) == ("optimal", True)
    assert result.objective == pytest.approx(with_fee(instance, -30))


def test_it_is_always_on_and_nothing_assumes_the_standard_problem(standard):
    levers = {"engine.fixing": True, "engine.dominance": True}
    result = bac.solve(
        SMALL, plugins=[FEE], cuts="-visit_fee", parameters=levers, start=standard.plan
    )
    assert (result.status, result.formulation) == ("optimal", "iebf")
    assert result.objective > standard.objective + 9
    assert not (result.fixing or result.settings["levers"]["dominance"])
    assert all(value is None or value >= result.objective for _, value, _ in result.trace)


def test_a_plan_that_breaks_it_is_no_start_witness_or_reference(standard):
    i, j = next(route[1:3] for route in standard.plan.nodes if len(route) > 3)
    ban = extension(lambda model: model.direct[i, j] <= 0, "direct")
    result = bac.solve(SMALL, plugins=[ban], start=standard.plan)
    assert result.status == "optimal" and result.objective > standard.objective + 0.01
    assert "start plan was not used" in result.notes[0]
    watched = run(SMALL, Settings(plugins=[ban]), witness=standard.plan.nodes)
    assert (watched.status, watched.objective) == ("optimal", pytest.approx(result.objective))
    with pytest.raises(bac.InputError, match="--verify-cuts: the extensions"):
        bac.solve(SMALL, plugins=[ban], verify_cuts=standard.plan)


def test_with_a_lazy_constraint_and_a_formulation_of_ones_own():
    instance = few_plans(tiny_instance, 4)
    i, j = next(route[1:3] for route in optimum(instance)[1] if len(route) > 3)

    def allowed(routes):
        return not any([i, j] == route[at : at + 2] for route in routes for at in range(len(route)))

    @bac.lazy(needs=["direct", "from_station", "to_station"])
    def ban(point):
        yield point.direct[i, j] + point.to_station[i, j] + point.from_station[i, j] <= 0

    own = bac.formulation(Iebf.views, name="own")(type("Own", (Iebf.target,), {}))
    rebate = extension(lambda model: model.add_cost(-500))
    result = bac.solve(instance, formulation="own", plugins=[own, ban, rebate])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(instance, allowed)[0] - 500)
    assert attrs.evolve(result, bound=1.1 * result.objective).gap == pytest.approx(0.1)


def test_a_model_that_throws_charge_away_still_gives_the_optimum(monkeypatch):
    monkeypatch.setattr(true_values, "rows", lambda *_: ())
    instance = few_plans(tiny_instance, 5, most=30)
    ageing = extension(lambda model: model.add_cost(model.soc[1]), "soc")
    result = bac.solve(instance, plugins=[ageing])
    assert (result.status, result.added_cost > 0.1) == ("optimal", True)
    assert result.objective == pytest.approx(brute_force(instance, lambda t: t.least(t.soc[1])))


def test_a_binary_that_such_a_model_sets_wrongly_is_chosen_anew(monkeypatch):
    def fine_if_charged(model):
        charged, battery = model.binary(name="charged"), model.instance.battery
        yield model.soc[1] <= 0.7 * battery + battery * charged
        # Of no consequence, but too many to exclude one assignment at a time.
        yield sum(model.binary() for _ in range(20)) <= 10
        model.add_cost(3 * charged)

    monkeypatch.setattr(true_values, "rows", lambda *_: ())
    instance = few_plans(tiny_instance, 6, most=30)
    cold, low = {"engine.warm_start": False}, 0.7 * instance.vehicles[0].battery
    result = bac.solve(instance, plugins=[extension(fine_if_charged, "soc")], parameters=cold)
    best = brute_force(
        instance, lambda t: min(t.least(3 * t.one), t.least(0, [low * t.one - t.soc[1]]))
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_separators_read_its_variables_and_the_guard_tests_them(together, tmp_path):
    @bac.separator(needs=["arrive_together"])
    def at_least(point, apart=0.0):
        assert point.arrive_together[0].value == point.arrive_together["apart"].value
        yield point.arrive_together["apart"] >= apart

    best, path = together.extensions["arrive_together"]["variables"]["apart"], tmp_path / "cuts"
    plugins = [TOGETHER, at_least]
    valid = bac.solve(SMALL, plugins=plugins, verify_cuts=together.plan)
    assert (valid.status, valid.objective) == ("optimal", pytest.approx(together.objective))
    options = {"plugins": plugins, "parameters": {"at_least.apart": best + 5}, "root_only": True}
    assert bac.solve(SMALL, start=together.plan, save_cuts=path, **options).refuted
    assert {("arrive_together", (0,)): 1.0} in list(bac.load_cuts(path).terms)
    with pytest.raises(bac.UnsupportedError, match="unknown view 'arrive_together'"):
        bac.solve(SMALL, plugins=[at_least])
    with pytest.raises(bac.InputError, match="audit knows only the standard problem"):
        bac.audit(at_least, plugins=[TOGETHER])


def test_the_audit_leaves_it_out():
    never = extension(lambda model: model.direct.sum() <= 0, "direct")
    assert bac.audit("ride_rows", plugins=[never], formulations="iebf", instances=6)


def test_the_root_alone_and_comparisons():
    parameters = {"visit_fee.fee": -25}
    best = bac.solve(SMALL, plugins=[FEE], parameters=parameters).objective
    table = bac.compare(
        SMALL, formulation="iebf", plugins=[FEE], parameters=parameters, root_only=True
    )
    assert list(table.objective) == pytest.approx([best] * 2)
    assert (table.root_bound <= best + 1e-6).all() and table.ceiling.isna().all()


def test_a_study_with_an_extension_that_has_no_file(tmp_path):
    fee = extension(lambda model: model.add_cost(10 * model.to_station.sum()), "to_station")
    study = {"instances": ["small"], "formulation": "iebf", "cuts": ["default"], "plugins": [fee]}
    [row] = bac.study(study | {"time_limit": 60}, out=tmp_path).itertuples()
    expected = bac.solve(SMALL, plugins=[FEE]).objective
    assert (row.status, row.objective) == ("optimal", pytest.approx(expected))


def test_a_study_keeps_an_extension_that_no_model_can_take(tmp_path):
    fee = extension(lambda model: model.add_cost(10), "arc_soc", "copy_flow")
    study = {"instances": ["small"], "plugins": [fee], "fair": False, "time_limit": 60}
    with pytest.warns(RuntimeWarning):
        [row] = bac.study(study, out=tmp_path).itertuples()
    assert (row.status, row.failure) == ("failed", "refused")


def test_an_exported_model_has_it(bac_command, tmp_path):
    (plugin := tmp_path / "rebate.py").write_text(
        TOGETHER.read_text().replace("price * apart", "price * apart - 7")
    )
    path = tmp_path / "model.mps"
    assert bac_command("export", "small", path, "--formulation", "iebf", "--plugin", plugin)[0] == 0
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(bac.solve(SMALL, plugins=[plugin]).objective)


def test_rebf_searches_beyond_its_copies_with_the_extension():
    instance = few_plans(tiny_instance, 1)
    options = {"formulation": "rebf", "plugins": [FEE]}
    parameters = {"visit_fee.fee": -30, "rebf.copies": 1}
    result = bac.solve(instance, parameters=parameters, **options)
    assert result.status == "optimal" and "restriction leaves out" in result.notes[0]
    assert result.objective == pytest.approx(with_fee(instance, -30))


def test_huge_numbers_withhold_the_proof_or_are_refused():
    def big_m(model):
        yield model.time[1] <= 1e9 * model.binary()

    result = bac.solve(SMALL, plugins=[extension(big_m, "time")])
    assert (result.status, result.bound) == ("feasible", None) and "big-M" in result.notes[0]

    endless = attrs.evolve(SMALL, latest=SMALL.latest + 1e9)
    result = bac.solve(endless, plugins=[TOGETHER], root_only=True)
    assert result.bound is None and "clamped" in result.notes[0]

    fleet = tuple(attrs.evolve(car, battery=1e9, start_soc=1e9) for car in SMALL.vehicles)
    reserve = extension(lambda model: model.soc[1] >= 5, "soc")
    with pytest.raises(bac.UnsupportedError, match="no extension can read it"):
        bac.solve(attrs.evolve(SMALL, vehicles=fleet), plugins=[reserve])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda m: [m.direct[leg] <= 0 for leg in m.direct.support()], "has no values before"),
        (lambda m: m.time[1] <= 5, "list it in the plugin's `needs`"),
        (lambda m: m.add_cost(m.direct.sum() <= 1), "a cost is an expression or a number"),
        (lambda m: m.add_cost(float("nan")), "infinite or NaN"),
        (lambda m: m.add_cost(-m.continuous(name="up")), "without end; bound its variable 'up'"),
        (lambda m: m.continuous(2, 1), "no number lies between"),
        (lambda m: [m.binary(name="a") <= m.binary(name="a")], "two variables are named 'a'"),
        (lambda m: [m.direct.sum()], "not a cut"),
        (lambda m: (m.direct.sum() <= 9).local(), "only a separator"),
        (lambda m: m.direct[SMALL.vehicles[1].depot, 1] <= 0, "is identical to depot"),
    ],
)
def test_mistakes_are_named(function, message):
    with pytest.raises(bac.PluginError, match=f"plugin 'mine' .*{message}"):
        bac.solve(SMALL, plugins=[extension(function)], parameters={"engine.warm_start": False})


def test_it_cannot_be_named_like_a_view():
    with pytest.raises(bac.InputError, match="'time' is taken"):
        bac.solve(SMALL, plugins=[bac.extension(name="time")(lambda model: None)])
