"""Instances of a dozen requests in which nothing is uniform."""

import attrs
import numpy as np

from bac.problem.generator import generate
from bac.problem.variation import vary


def awkward_instance(seed):
    """Twelve requests and a small battery, with unlike stations and vehicles, and uneven roads."""
    rng = np.random.default_rng(seed)
    instance = generate(12, 3, seed, battery=5.0, gamma=0.5, window=int(rng.choice([5, 15, 60])))
    stations, ids = list(instance.stations), np.arange(instance.size)
    rate, service = instance.charge_rate.copy(), instance.service.copy()
    earliest, latest = instance.earliest.copy(), instance.latest.copy()
    rate[stations] *= rng.uniform(0.7, 4, len(stations))
    service[stations] = rng.uniform(0, 4, len(stations))
    earliest[stations[1]], latest[stations[2]] = np.array([0.3, 0.6]) * latest[stations[0]]
    instance = attrs.evolve(
        instance,
        vehicles=tuple(attrs.evolve(v, start_soc=rng.uniform(1, 5)) for v in instance.vehicles),
        matrix=instance.cost(ids[:, None], ids) * rng.uniform(0.4, 1.1, (len(ids), len(ids))),
        charge_rate=rate,
        service=service,
        earliest=earliest,
        latest=latest,
    )
    return vary(instance, max_visits=[None, 2, 3][seed % 3], unit=[None, 2.0][seed % 2])
