import pytest

import bac
from bac.engine.record import Record
from bac.network.tightened import Tightened
from bac.runtime.deadline import Deadline
from bac.solving import starts
from support import enumerated


@pytest.fixture
def searches(monkeypatch):
    """The calls of the heuristic, which here finds nothing."""
    calls = []
    monkeypatch.setattr(starts, "search", lambda instance, **_: calls.append(instance))
    return calls


@pytest.mark.parametrize(
    ("name", "options"), [("town", {}), ("harbour", {"formulation": "iebf", "cuts": ["iebf"]})]
)
def test_the_readmes_examples_do_without_the_heuristic(searches, name, options):
    assert bac.solve(bac.read(name), **options).status == "optimal"
    assert not searches


@pytest.mark.parametrize("shape", [{"requests": 25}, {"requests": 12, "window": 300, "seats": 1}])
def test_many_requests_or_wide_windows_get_the_heuristic(shape):
    instance = bac.generate(vehicles=3, **shape)
    spared = starts.Starts(Record(instance), 0, hold=False).spares_heuristic
    assert not spared(Tightened(instance), Deadline(), relaxes=True)


def test_a_fractional_relaxation_leaves_the_start_to_the_heuristic(searches, monkeypatch):
    monkeypatch.setattr(starts, "_whole_relaxation", lambda *_: None)
    bac.solve(bac.read("small"), formulation="iebf", cuts=["iebf"])
    assert len(searches) == 1


def test_a_start_from_the_relaxation_is_optimal():
    spared = 0
    for instance, optimum in map(enumerated, range(30)):
        record, tightened = Record(instance), Tightened(instance)
        if tightened.unservable:
            continue
        if starts.Starts(record, 0, hold=False).spares_heuristic(tightened, Deadline(), False):
            spared += 1
            assert record.objective == pytest.approx(optimum, rel=2e-6, abs=2e-6)
        assert record.bound == -float("inf")
    assert spared >= 10


def test_no_route_is_priced_where_fixing_is_turned_off_by_name(searches):
    bac.solve(bac.read("small"), formulation="iebf", parameters={"engine.fixing": "off"})
    assert len(searches) == 1
