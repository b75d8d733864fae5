"""`engine.defer_rows` keeps the rows on time and charge out of the LP until they are violated."""

import pytest

import bac
from support import assert_proves, enumerated, seeds

COLD = {"engine.warm_start": False}


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
@pytest.mark.parametrize("seed", seeds(14, 210))
def test_the_optimum_stays_with_and_without_cuts_in_their_place(seed, formulation):
    instance, expected = enumerated(seed)
    for cuts in ("none", "default", "detour_debt"):
        result = bac.solve(instance, formulation=formulation, cuts=cuts, parameters=COLD)
        assert result.strategy["defer_rows"]
        assert_proves(result, instance, expected)


def root(cuts="none", **options):
    parameters = COLD | {"scip.presolving/maxrounds": 0, "engine.root_rounds": 1000}
    parameters |= {"engine.restart": False, "scip.separating/maxstallroundsroot": -1}
    return bac.solve(
        bac.read("village"), formulation="iebf", cuts=cuts, node_limit=1, parameters=parameters,
        **options,
    )  # fmt: skip


def test_the_first_lp_lacks_them_and_later_rounds_bring_back_the_violated_ones():
    deferred, whole = root().rounds, root(strategy="textbook").rounds
    assert deferred[0]["bound"] < whole[0]["bound"] - 0.1
    assert deferred[-1]["bound"] >= whole[0]["bound"] - 1e-3


@pytest.mark.parametrize(("view", "noted"), [("soc", True), ("time", True), ("excess", False)])
def test_a_plugin_that_reads_a_view_with_deferred_rows_gets_a_note(view, noted):
    reader = bac.separator([view], name="reader")(lambda point: None)
    notes = " ".join(root([reader]).notes)
    assert (f"'reader' reads the view '{view}'" in notes and "textbook" in notes) == noted
    assert "deferred" not in " ".join(root([reader], strategy="textbook").notes)
