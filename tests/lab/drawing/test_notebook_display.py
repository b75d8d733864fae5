import subprocess
import sys
from xml.etree import ElementTree

import attrs

import bac
from bac.lab.inspection.inspecting import inspect
from bac.solving.settings import Settings

HOSTILE = "<script>$a & b$</script>"


def cells(shown):
    """Parsed strictly, so that an unescaped name either fails or shows up as a tag."""
    page = ElementTree.fromstring(shown._repr_html_())
    assert page.find(".//script") is None
    return [text.strip() for text in page.itertext()]


def test_a_result():
    result = bac.solve(bac.read("small"), formulation="iebf")
    counts = result.cuts["ride_rows"]
    shown = cells(attrs.evolve(result, instance=HOSTILE, notes=(HOSTILE,), cuts={HOSTILE: counts}))
    assert shown[0] == f"{HOSTILE}, iebf: optimal"
    assert {f"{result.objective:.6g}", f"Note: {HOSTILE}.", HOSTILE, str(counts.found)} <= {*shown}
    assert shown[-1].count("vehicle") == len(result.routes)
    assert "objective" not in cells(bac.Result(status="infeasible", formulation="x", instance="y"))


def test_a_point_shows_only_the_views_that_it_may():
    instance = attrs.evolve(bac.read("village"), name=HOSTILE)
    point = inspect(instance, Settings(formulation="iebf", cuts="none")).point
    shown = cells(point)
    assert shown[0].startswith(HOSTILE) and "event_arc" in shown
    assert shown[1].startswith(f"{point.graph.number_of_edges()} legs in use")
    legs = {"direct", "to_station", "from_station"}
    assert "event_arc" not in cells(attrs.evolve(point, visible=legs))


def test_a_failed_audit_shows_its_cut_by_stops():
    @bac.separator(needs=["event_arc"])
    def none_used(point):
        yield from (point.event_arc[arc] <= 0 for arc in point.event_arc.support())

    audit = bac.audit(none_used, formulations=["iebf"], instances=3, strict=False)
    shown, cut = cells(attrs.evolve(audit, plugin=HOSTILE)), audit.counterexample.cut
    assert shown[0] == f"{HOSTILE}: failed"
    assert " -> " in str(cut) and str(cut) in shown[-1]
    assert str(cut).replace("<= 0", "= ") in shown[-1]


def test_showing_a_result_loads_no_matplotlib():
    program = (
        "import sys, bac; bac.Point, bac.Cut, bac.audit;"
        "bac.Result(status='unknown', formulation='x', instance='y')._repr_html_();"
        "sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-I", "-c", program], check=True)
