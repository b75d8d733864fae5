import csv

import pytest

import bac
from bac.kit import Deadline, Tightened
from bac.kit.events import build_events
from support import assert_proves, enumerated, seeds, shared

# A warm start at the optimum would hide a model that has lost it, so most paths go without.
ALONE = {"engine.warm_start": False, "engine.fixing": False}
PATHS = {
    "plain": {"plain": True},
    "bare": {"cuts": "none", "parameters": ALONE},
    "cuts": {"parameters": ALONE},
    "fixing": {"parameters": ALONE | {"engine.fixing": True}},
    "tuned": {},
    "warm fixing": {"parameters": {"engine.fixing": True}},
}


@pytest.mark.parametrize("seed", seeds(42, 210))
@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_every_path_matches_the_enumerator(formulation, seed):
    instance, expected = enumerated(seed)
    for options in PATHS.values():
        assert_proves(bac.solve(instance, formulation=formulation, **options), instance, expected)


def test_rebf_says_when_its_copies_limit_the_proof():
    """With one copy, some instance's best plan needs a second visit to a station."""
    limited = 0
    for seed in range(60):
        instance, expected = enumerated(seed)
        options = {"formulation": "rebf", "parameters": {**ALONE, "rebf.copies": 1}}
        assert_proves(bac.solve(instance, **options), instance, expected)
        options["parameters"]["engine.remainder"] = False
        result = bac.solve(instance, **options)
        if expected is not None and result.objective != pytest.approx(expected, rel=1e-5):
            limited += 1
            assert result.status in ("feasible", "unknown")
            assert result.bound is None
            assert result.restriction.problem == "at most 1 visits to each station"
    assert limited >= 3


def test_linking_variables_leave_the_lp_bound_of_rebf():
    @bac.separator(needs=["arc", "charging"])
    def wants_links(point):
        return []

    instance = bac.read("village", max_visits=2)
    bare, linked = (
        bac.solve(instance, formulation="rebf", cuts=cuts, root_only=True)
        for cuts in ("none", [wants_links])
    )
    assert linked.model["columns"] > bare.model["columns"]
    assert linked.lp_bound == pytest.approx(bare.lp_bound)


def test_event_counts_are_the_papers():
    with shared("published/sizes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if not row["unit"]]
    assert len(rows) == 28
    for row in rows:
        name = row["instance"]
        instance = bac.read(shared(f"benchmarks/type-{name[0]}/{name}-0.7.txt"))
        assert build_events(Tightened(instance), Deadline()).request_events == int(row["events"])


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
@pytest.mark.parametrize(
    ("name", "gamma", "published"),
    [("a2-16", 0.7, 240.66), ("u2-16", 0.4, 57.65), ("u4-16", 0.1, 53.58)],
)
def test_published_optima(formulation, name, gamma, published):
    path = shared(f"benchmarks/type-{name[0]}/{name}-0.7.txt")
    instance = bac.read(path, gamma=gamma, max_visits=1)
    result = bac.solve(instance, formulation=formulation, parameters={"engine.fixing": True})
    assert result.status == "optimal"
    assert result.objective == pytest.approx(published, abs=0.011)
