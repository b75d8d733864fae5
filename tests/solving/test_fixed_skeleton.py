"""The algorithm follows from the formulation and the options, and never from the list of cuts."""

import importlib
from functools import cache
from pathlib import Path

import attrs
import pytest

import bac
from bac.plugins.formulation import extra_views
from bac.plugins.plugin import Plugin
from bac.plugins.registry import Registry
from bac.plugins.space import FLOW_VIEWS
from bac.problem.variation import vary

EXACT = ["routes", "arcs", "iebf", "rebf", "rounded", "tsffcs", "btsff"]
ON_A_GRID = ("tsffcs", "btsff")


@cache
def case(on_a_grid):
    """Scarce chargers, so that every model needs a tree. The start plan leaves a gap."""
    source = bac.generate(11, 3, 10, window=25, horizon=220, battery=6.0, gamma=0.55)
    instance = vary(source, max_visits=1, unit=5 if on_a_grid else None)
    return instance, bac.solve(instance).plan


def solve(formulation, cuts, node_limit=25, **options):
    instance, plan = case(formulation in ON_A_GRID)
    parameters = {"engine.warm_start": False, "engine.fixing": False} | options.pop(
        "parameters", {}
    )
    return bac.solve(
        instance, formulation=formulation, cuts=cuts, start=plan, node_limit=node_limit,
        parameters=parameters, **options,
    )  # fmt: skip


def search(result):
    """All that shows which way the search went."""
    bounds = result.bound, result.root_bound, [entry["bound"] for entry in result.rounds]
    return result.nodes, result.lp_iterations, bounds, dict(result.model), dict(result.strategy)


def drawing(point):
    """It yields nothing, and uses up random numbers."""
    point.rng.random()


def idle_plugins(formulation):
    """A separator on each view that needs no extra variables, and one plugin of the other kinds."""
    model = Registry().formulation(formulation)
    views = sorted(model.views - extra_views(model))
    flows = FLOW_VIEWS.intersection(views)
    return [
        *(bac.separator([view], name=f"idle_{view}")(drawing) for view in views),
        bac.rows(views, name="idle_rows")(drawing),
        bac.heuristic(views, name="idle_heuristic", max_depth=None)(drawing),
        bac.branching(flows, name="idle_branching")(drawing),
    ]


@pytest.mark.parametrize("formulation", EXACT)
@pytest.mark.parametrize("cuts", ["none", "default", "direct_fork,energy_path"])
def test_idle_plugins_change_nothing(formulation, cuts):
    alone, plugins = solve(formulation, cuts), idle_plugins(formulation)
    assert cuts != "none" or alone.nodes > 1
    beside = solve(formulation, [cuts, *plugins])
    assert search(beside) == search(alone)
    assert all(beside.cuts[plugin.name].calls for plugin in plugins)


@pytest.mark.slow
@pytest.mark.parametrize("formulation", EXACT)
@pytest.mark.parametrize("strategy", ["tuned", "textbook", "plain"])
def test_no_single_idle_plugin_changes_anything(formulation, strategy):
    alone = search(solve(formulation, "default", strategy=strategy))
    for plugin in idle_plugins(formulation):
        assert search(solve(formulation, ["default", plugin], strategy=strategy)) == alone, plugin


@pytest.mark.parametrize("formulation", ["auto", "iebf", "rebf", "rounded"])
def test_an_idle_plugin_changes_nothing_under_fixing(formulation):
    idle, options = bac.separator(["direct"])(drawing), {"parameters": {"engine.fixing": True}}
    assert search(solve(formulation, ["default", idle], **options)) == search(
        solve(formulation, "default", **options)
    )


def sets_and_models():
    quick = {("default", model) for model in EXACT} | {("rebf", "rebf"), ("upfront", "iebf")}
    for name in Registry().set_names:
        for model in EXACT:
            if model != "routes" or not name.startswith("scip"):
                yield pytest.param(
                    name, model, marks=[pytest.mark.slow] * ((name, model) not in quick)
                )


@pytest.mark.parametrize(("name", "formulation"), list(sets_and_models()))
def test_a_set_runs_as_its_members_do_by_name_in_any_order(name, formulation):
    whole = solve(formulation, name, node_limit=5)
    for members in dict.fromkeys([tuple(whole.cuts), tuple(whole.cuts)[::-1]]):
        assert search(solve(formulation, list(members) or "none", node_limit=5)) == search(whole)


@pytest.mark.parametrize(
    ("formulation", "module", "family"),
    [
        ("iebf", "debt.state_debt", "state_debt"),
        ("iebf", "paths.path_fixing", "path_fixing"),
        ("rebf", "debt.state_debt", "detour_debt"),
        ("rebf", "routing.fork", "direct_fork"),
        ("routes", "routing.subset_row", "subset_row"),
        ("rounded", "charge.charge_chain", "charge_chain"),
    ],
)
def test_a_family_runs_as_a_users_copy_of_it_does(formulation, module, family):
    source = Path(importlib.import_module(f"bac.separators.{module}").__file__).read_text()
    exec(source, copied := {"__name__": "copied"})
    plugins = {value.name: value for value in copied.values() if isinstance(value, Plugin)}
    own = plugins[family]
    copy = attrs.evolve(own, name="mine")
    built_in = solve(formulation, ["default", family])
    as_users = solve(formulation, ["default", f"-{family}", copy])
    assert search(as_users) == search(built_in)
    assert as_users.cuts["mine"].applied == built_in.cuts[family].applied > 0


@pytest.mark.parametrize("formulation", EXACT)
@pytest.mark.parametrize("limit", [0, 1, 2])
def test_a_node_limit_holds_on_every_exact_formulation(formulation, limit):
    result = solve(formulation, "none", node_limit=limit)
    assert (result.nodes, result.stopped, result.status) == (limit, "node limit", "feasible")
    assert limit == 0 or result.bound < result.objective
