import numpy as np
import pytest

import bac
from bac.plugins.space import Space


@pytest.fixture
def point():
    """Arcs 1-2, 2-1 and 2-3 at 0.5, 0.75 and 0, and a time for stop 1 alone."""
    space = Space({"direct": ((4, 4), np.array([6, 9, 11])), "time": ((4,), np.array([1]))})
    return bac.Point(None, None, space, np.array([0.5, 0.75, 0.0, 12.0]))


def test_arithmetic_keeps_terms_and_values(point):
    x = point.direct
    total = 3 - (np.float64(2) * x[1, 2] - x[2, 1] / 3) + sum([x[1, 2], x[2, 3]])
    assert total.value == pytest.approx(3 - 0.5 + 0.25)
    assert total.terms == pytest.approx(
        {("direct", (1, 2)): -1, ("direct", (2, 1)): 1 / 3, ("direct", (2, 3)): 1}
    )


def test_a_cut_knows_its_violation_and_prints_by_view(point):
    x = point.direct
    cut = x[1, 2] + x[2, 1] <= 1
    assert cut.violation == pytest.approx(0.25)
    assert repr(cut) == "direct[1, 2] + direct[2, 1] <= 1"
    assert (
        repr(np.float64(4) <= point.time[1] - 2 * x[1, 2] + 1) == "- 2 direct[1, 2] + time[1] >= 3"
    )
    assert (x[1, 2] == 1).violation == pytest.approx(0.5)


def test_a_missing_arc_is_zero_but_a_missing_time_is_an_error(point):
    assert point.direct[3, 1].terms == {}
    for read in (lambda: point.time[2], lambda: point.direct[1, 9], lambda: point.direct[1]):
        with pytest.raises(IndexError):
            read()


def test_sums_and_arrays(point):
    x = point.direct
    assert x.support() == [(1, 2), (2, 1)]
    assert x.keys() == [(1, 2), (2, 1), (2, 3)]
    assert x.values[2, 1] == 0.75
    assert x.present.sum() == 3
    assert list(x.sum({2}, range(4)).terms) == [("direct", (2, 1)), ("direct", (2, 3))]
    assert x.sum(None, 2).value == 0.5
    assert x.sum([], None).terms == {}
    assert x.dot([1, 2, 5], [1, 1, 3], [2, 2, 3]).terms == {("direct", (1, 2)): 3}
    assert x.dot(np.full((4, 4), 2.0)).value == 2.5


@pytest.mark.parametrize(
    "mistake",
    [
        lambda x: 0 <= x[1, 2] <= 1,
        lambda x: x[1, 2] > 0.5,
        lambda x: x[1, 2] * x[2, 1],
        lambda x: 1 if x[1, 2] else 0,
        lambda x: list(x),
    ],
)
def test_mistakes_that_would_pass_silently_are_errors(point, mistake):
    with pytest.raises(TypeError):
        mistake(point.direct)


def test_small_sums_over_lists_equal_those_over_arrays():
    """The two take different ways. Node 4 is a depot merged into node 0."""
    rng = np.random.default_rng(0)
    keys = np.flatnonzero(np.pad(rng.random((4, 4)) < 0.7, (0, 1)))
    space = Space({"direct": ((5, 5), keys)}, node_of=np.array([0, 1, 2, 3, 0]))
    x = bac.Point(None, None, space, rng.random(len(keys))).direct
    for _ in range(50):
        tails, heads = (rng.integers(4, size=rng.integers(4)) for _ in range(2))
        assert x.sum(tails.tolist(), {*heads}).terms == x.sum(tails, heads).terms
        assert x.sum(None, tuple(heads)).terms == x.sum(None, heads).terms
    assert x.sum([False, False, True, False, False], None).terms == x.sum(2, None).terms
    for odd in (4, -1, 5, 1.5):
        with pytest.raises(IndexError):
            x.sum([odd], [1])
