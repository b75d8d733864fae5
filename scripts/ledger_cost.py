"""Time the same searches with the ledger and with its work patched out, in turns.

Usage: python scripts/ledger_cost.py [REPEATS]
"""

import sys
from contextlib import ExitStack
from itertools import product
from statistics import geometric_mean
from unittest import mock

import bac
from bac.engine.ledger import Ledger
from bac.engine.lp_watch import LpWatch

EXAMPLES = {"village": 0.2, "town": 0.4, "suburb": 0.4}
CUTS = ("default", "upfront,tournament,fork,lifted_soc")
OPTIONS = {"node_limit": 150, "parameters": {"engine.warm_start": False}}
WORK = {Ledger: ("enter", "root_round", "read_lp"), LpWatch: ("eventinit", "before_round", "offer")}


def solve(instance: bac.Instance, formulation: str, cuts: str, ledger: bool) -> bac.Result:
    with ExitStack() as patches:
        for owner, names in () if ledger else WORK.items():
            for name in names:
                patches.enter_context(mock.patch.object(owner, name, lambda *_, **__: None))
        return bac.solve(instance, formulation=formulation, cuts=cuts, **OPTIONS)


def main(repeats: int) -> None:
    ratios = []
    for (name, gamma), formulation, cuts in product(EXAMPLES.items(), ("iebf", "rebf"), CUTS):
        instance = bac.read(name, gamma=gamma, max_visits=1)
        runs = [solve(instance, formulation, cuts, turn % 2 == 0) for turn in range(2 * repeats)]
        assert len({run.lp_iterations for run in runs}) == 1, "the searches differ"
        on, off = (min(run.cpu_seconds or 0.0 for run in runs[first::2]) for first in (0, 1))
        ratios.append(on / off)
        print(f"{name} {formulation} {cuts}: {on:.3f} s against {off:.3f} s")
    print(f"The ledger costs {geometric_mean(ratios) - 1:.1%} in geometric mean.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5)
