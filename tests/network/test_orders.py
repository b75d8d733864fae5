import numpy as np
import pytest

from bac.kit import Tightened, impossible_order
from support import swept


@pytest.mark.parametrize("seed", range(5))
def test_the_shortcuts_of_impossible_agree_with_the_kernel(seed):
    instance, rng = Tightened(swept(seed)), np.random.default_rng(seed)
    orders = [rng.integers(instance.size, size=rng.integers(7)) for _ in range(2000)]
    expected = [impossible_order(instance.rules, order) for order in orders]
    assert [instance.impossible(order) for order in orders] == expected
    assert [instance.impossible(order.tolist()) for order in orders] == expected
    assert {*expected} == {False, True}


def test_an_id_that_is_no_node_is_an_error():
    instance = Tightened(swept(0))
    for odd in (-1, instance.size, instance.size + 9):
        with pytest.raises(IndexError):
            instance.impossible([1, odd])
