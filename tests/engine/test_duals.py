"""`point.duals`, and separators that fix flows."""

import attrs
import numpy as np
import pytest

import bac
from bac.kit.flow_networks import EVENT_FLOWS, FRAGMENT_FLOWS

COLD = {"engine.warm_start": False}
MODELS = [("iebf", EVENT_FLOWS), ("rebf", EVENT_FLOWS), ("rounded", FRAGMENT_FLOWS)]


@pytest.fixture(scope="module")
def town():
    instance = bac.read("town", gamma=0.4, max_visits=1)
    return instance, bac.solve(instance)


def flows_of(point, views):
    return {
        view: np.array([getattr(point, view)[key].value for key in getattr(point, view).keys()])  # noqa: SIM118
        for view in views
    }


def priced(reduced, flows):
    return reduced.floor + sum(reduced.costs[view] @ flows[view] for view in flows)


@pytest.mark.parametrize("root_only", [False, True])
@pytest.mark.parametrize(("formulation", "views"), [*MODELS, ("rounded", ["direct"])])
def test_reduced_costs_price_the_point_at_its_bound_and_no_plan_above_its_cost(
    town, formulation, views, root_only
):
    instance, best = town
    points, families, plans = [], set(), []

    @bac.separator(views, max_depth=0)
    def reader(point):
        flows, duals = flows_of(point, views), point.duals
        families.update(cut.family for cut in duals.cuts)
        assert all(abs(cut.cut.violation) < 1e-5 for cut in duals.cuts)
        assert priced(duals.reduced_costs(*views), flows) <= duals.bound + 1e-6
        points.append((duals, flows))
        points[-1] += (duals.reduced_costs(*views), duals.reduced_costs(*views, without=duals.cuts))

    @bac.lazy(views)
    def plan_reader(point):
        plans.append(flows_of(point, views))

    # The lazy constraint sees the start plan first, in the terms of the same model.
    bac.solve(
        instance, formulation=formulation, cuts=["state_debt", reader, plan_reader],
        start=best.plan, parameters=COLD | {"state_debt.max_rounds": 5},
        **{"root_only": True} if root_only else {"node_limit": 1},
    )  # fmt: skip
    assert families == {"state_debt"}
    for duals, flows, plain, relaxed in points:
        assert max(priced(plain, plans[0]), priced(relaxed, plans[0])) <= best.objective + 1e-6
        if views != ["direct"]:
            assert priced(plain, flows) == pytest.approx(duals.bound)
    assert priced(points[0][2], plans[0]) > points[0][0].bound + 0.01


@pytest.mark.parametrize("root_only", [False, True])
@pytest.mark.parametrize("weight", [1.0, 1000.0])
def test_a_dual_value_is_the_slope_of_the_bound(town, weight, root_only):
    instance = attrs.evolve(town[0], travel_weight=0.75 * weight, excess_weight=0.25 * weight)

    def first_lp(side):
        seen = []

        @bac.separator(["excess"])
        def waiting(point):
            yield 500 * point.excess.sum() >= side

        @bac.separator()
        def reader(point):
            seen.append(
                (point.duals.bound, [(c.family, c.views, c.side, c.dual) for c in point.duals.cuts])
            )

        limit = {"root_only": True} if root_only else {"node_limit": 1, "strategy": "textbook"}
        bac.solve(instance, formulation="iebf", cuts=[waiting, reader], parameters=COLD, **limit)
        return seen[1]

    (bound, [cut]), (raised, _) = first_lp(50_000), first_lp(50_100)
    assert cut == ("waiting", {"excess"}, 50_000, pytest.approx((raised - bound) / 100, rel=1e-4))


def fixer(slack, seen=None):
    """Plain reduced-cost fixing. With a positive `slack` it fixes too much."""

    @bac.separator(["event_arc"], fixes=True)
    def by_reduced_cost(point):
        if seen is not None:
            seen.append(point.event_arc.upper.sum())
        if point.duals is not None:
            floor, costs = point.duals.reduced_costs("event_arc")
            cost, z = costs["event_arc"], point.event_arc
            gap = point.incumbent - floor - np.minimum(cost, 0) @ z.upper
            yield (z.dot(cost > (1 - slack) * gap) <= 0).local()

    return by_reduced_cost


def test_a_fixing_that_the_point_keeps_becomes_bounds(town):
    instance, best = town
    seen, off = [], {f"scip.propagating/{name}/freq": -1 for name in ("redcost", "rootredcost")}
    result = bac.solve(
        instance, formulation="iebf", cuts=["upfront", fixer(0, seen)], start=best.plan,
        node_limit=1, parameters=off | {"engine.restart": False},
    )  # fmt: skip
    assert seen[1] < seen[0]
    assert result.cuts["by_reduced_cost"].as_bounds == result.cuts["by_reduced_cost"].applied > 0


def test_the_audit_passes_a_right_fixing_and_fails_one_that_fixes_too_much():
    assert bac.audit(fixer(0), formulations="iebf", instances=7)
    assert bac.audit(fixer(0.5), formulations="iebf", instances=7, strict=False).status == "failed"


def test_a_separator_that_fixes_may_yield_nothing_else(town):
    @bac.separator(fixes=True)
    def cutting(point):
        yield point.direct.sum() <= 1

    with pytest.raises(bac.PluginError, match=r"must yield `\(flows <= 0\).local\(\)`"):
        bac.solve(town[0], formulation="iebf", cuts=[cutting])


@pytest.mark.parametrize(
    "options", [{"strategy": "textbook", "node_limit": 1}, {"root_only": True}]
)
def test_no_set_fixes_in_a_textbook_run_or_at_a_root_alone(town, options):
    instance, best = town
    solve = {"formulation": "iebf", "start": best.plan, **options}
    solve["parameters"] = {"scip.separating/maxroundsroot": 3}
    assert "path_fixing" not in bac.solve(instance, **solve).cuts
    named = bac.solve(instance, cuts="upfront,path_fixing", **solve).cuts["path_fixing"]
    assert bool(named.applied) == ("strategy" in options)
