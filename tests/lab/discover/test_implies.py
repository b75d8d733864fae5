import json

import pytest

import bac
from bac.lab.audit.instances import audit_instance

FEW = [audit_instance(seed) for seed in range(12)]


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_the_event_models_imply_precedence(formulation):
    found = bac.implies("precedence", "none", formulation=formulation, instances=FEW)
    assert found.status == "implied" and found.cuts >= 10
    assert "no proof" in str(found)
    assert found.implied_by == {formulation: found.cuts}


def test_it_names_the_families_that_imply_a_cut():
    found = bac.implies("direct_fork", "upfront,fork", instances=["village", "small"])
    assert found.status == "implied" and found.implied_by["fork"] > 0
    assert f"fork ({found.implied_by['fork']})" in str(found)


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_fork_is_stronger_and_its_point_replays(formulation, bac_command, tmp_path, monkeypatch):
    from bac.separators.routing.fork import fork
    from bac.separators.routing.tournament import tournament

    monkeypatch.chdir(tmp_path)
    arguments = ("--by", "upfront,tournament", "--formulation", formulation, "--json", "-")
    code, output, _ = bac_command("implies", "fork", *arguments)
    found = json.loads(output)
    assert (code, found["status"]) == (0, "stronger")
    point = bac.load_point(found["point"])
    assert max(cut.violation for cut in fork(point)) > 0.009
    assert all(cut.violation < 1e-3 for cut in tournament(point))


def test_rows_can_be_asked_about_and_are_left_out_of_the_set():
    assert bac.implies("ride_rows", "upfront", instances="small").status == "stronger"


def test_local_cuts_imply_cliques_on_four_requests():
    assert bac.implies("arc_clique", "local_cuts", instances=FEW[:6]).status == "implied"


def test_a_copy_is_implied_and_a_silent_family_is_untested():
    from bac.separators.events.ride_rows import ride_rows

    @bac.rows(needs=["event_arc", "excess"])
    def copied(point):
        return ride_rows(point)

    @bac.separator(needs=["arc"])
    def silent(point):
        return []

    assert bac.implies(copied, "ride_rows", instances="small").status == "implied"
    assert bac.implies(silent, "none", instances="small").status == "untested"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["upfront"], "is a set"),
        (["forc"], "did you mean 'fork'"),
        (["flow_routes"], "no separator"),
        (["fork", "--formulation", "routes", "--instance", "small"], "no fixed columns"),
    ],
)
def test_bad_questions(arguments, message, bac_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, _, error = bac_command("implies", *arguments, "--by", "none")
    assert code == 2 and message in error
