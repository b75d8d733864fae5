"""The optimum does not depend on units, on the origin of time or on the order of the requests."""

import attrs
import numpy as np
import pytest
from extension_oracle import arriving_together, few_plans

import bac
from bac.problem.enumerator import optimum
from bac.problem.variation import vary
from support import ROOT, assert_proves, enumerated, seeds, swept

EXACT = ["auto", "arcs", "iebf", "rebf", "rounded", "routes"]
ON_A_GRID = ["tsffcs", "btsff"]


def rescaled(instance, time, energy, shift=0.0):
    def times(values):
        return None if values is None else values * time

    return attrs.evolve(
        instance,
        vehicles=tuple(
            attrs.evolve(v, battery=v.battery * energy, start_soc=v.start_soc * energy)
            for v in instance.vehicles
        ),
        **{
            n: times(getattr(instance, n))
            for n in ("service", "ride_limit", "coordinates", "matrix", "unit")
        },
        earliest=instance.earliest * time + shift,
        latest=instance.latest * time + shift,
        charge_rate=instance.charge_rate * energy / time,
        discharge_rate=instance.discharge_rate * energy / time,
    )


def reordered(instance, seed):
    n, order = instance.n, np.arange(instance.size)
    order[1 : n + 1] = np.random.default_rng(seed).permutation(n) + 1
    order[n + 1 : 2 * n + 1] = order[1 : n + 1] + n
    by_node = ("service", "load", "earliest", "latest", "ride_limit", "coordinates")
    changes = {n: getattr(instance, n)[order] for n in by_node if getattr(instance, n) is not None}
    matrix = None if instance.matrix is None else instance.matrix[np.ix_(order, order)]
    return attrs.evolve(instance, matrix=matrix, **changes)


def variants(instance, seed):
    """The same problem, each time with the factor on its objective."""
    yield reordered(instance, seed), 1
    yield rescaled(instance, 60, 1000, shift=6 * 86400), 60
    yield rescaled(instance, 1 / 1440, 0.01), 1 / 1440
    yield rescaled(instance, 60_000, 1), 60_000


def solved_cold(instance, formulation, seed):
    """Without a warm start, and with fixing on for every other seed."""
    levers = {"engine.warm_start": False, "engine.fixing": seed % 2 == 0}
    return bac.solve(instance, formulation=formulation, parameters=levers)


@pytest.mark.parametrize("seed", seeds(8, 84))
@pytest.mark.parametrize("formulation", EXACT)
def test_exact_formulations(formulation, seed):
    instance, expected = enumerated(seed)
    for variant, factor in variants(instance, seed):
        assert_proves(
            solved_cold(variant, formulation, seed), variant, expected and expected * factor
        )


@pytest.mark.parametrize("seed", seeds(4, 42))
@pytest.mark.parametrize("formulation", ON_A_GRID)
def test_grid_formulations(formulation, seed):
    instance = enumerated(seed)[0]
    rates = np.where(instance.charge_rate > 0, instance.discharge_rate, 0)
    instance = vary(attrs.evolve(instance, charge_rate=rates), unit=2)
    expected = (optimum(instance) or [None])[0]
    for variant, factor in variants(instance, seed):
        assert_proves(
            solved_cold(variant, formulation, seed), variant, expected and expected * factor
        )


@pytest.mark.parametrize("seed", seeds(2, 42))
def test_an_extension_on_times(seed):
    instance = few_plans(swept, seed)
    expected, plugins = arriving_together(instance, 0.1), [ROOT / "examples/arrive_together.py"]
    for time, energy, shift in ((60, 1000, 6 * 86400), (6e7, 1, 0), (1 / 1440, 1e-3, 45_000)):
        for formulation in ("iebf", "rebf"):
            result = bac.solve(
                rescaled(instance, time, energy, shift), formulation=formulation, plugins=plugins,
                parameters={"engine.warm_start": False},
            )  # fmt: skip
            assert result.status == "optimal"
            assert result.objective == pytest.approx(time * expected, rel=1e-5)
