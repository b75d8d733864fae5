from itertools import combinations

import numpy as np

import bac
from bac.kit import Deadline, Tightened, enumerate_fragments
from bac.kit.routes import violated_triples
from bac.plugins.space import Space
from bac.separators.routing.subset_row import SubsetRow


def test_it_cuts_off_three_pairs_at_one_half():
    instance = Tightened(bac.generate(3, 2, 0, window=200, horizon=200))
    fragments = enumerate_fragments(instance, Deadline())
    served = [set(fragments.requests(f)) for f in range(len(fragments))]
    values = np.zeros(len(fragments))
    values[[served.index(set(pair)) for pair in combinations((1, 2, 3), 2)]] = 0.5
    space = Space({"fragment": ((len(fragments),), np.arange(len(fragments)))})
    (cut,) = SubsetRow(bac.Point(instance, fragments, space, values))
    assert cut.coefficients == {f: 1 for f, requests in enumerate(served) if len(requests) > 1}
    assert cut.upper == 1


def test_it_finds_the_triples_that_trying_all_of_them_finds():
    rng, total = np.random.default_rng(0), 0
    for _ in range(30):
        serves = rng.random((12, 8)) < 0.35
        values = rng.random(12)
        values /= (values @ serves).max() * 1.001
        violated = {
            triple
            for triple in combinations(range(8), 3)
            if values @ (serves[:, triple].sum(axis=1) >= 2) > 1.02
        }
        assert set(map(tuple, violated_triples(serves, values, 99, 99).tolist())) == violated
        total += len(violated)
    assert total > 0
