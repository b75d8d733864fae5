"""Measure how reading an instance and checking a plan grow with the number of requests.

Run `python examples/scaling.py [REQUESTS]`. Each format is timed at that size and at ten times it.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bac.io.building import build
from bac.io.plans import plan_to_csv, read_plan
from bac.io.reading import read
from bac.io.writing import write
from bac.problem.checker import check
from bac.problem.plan import Plan, Stop

REPEATS = 3
PER_VEHICLE = 20
SLOT = 40


def loose(requests):
    """An instance so loose that each vehicle can serve its requests one by one."""
    points = np.random.default_rng(0).uniform(-5, 5, (requests, 4)).round(3).tolist()
    keys = ("pickup_x", "pickup_y", "dropoff_x", "dropoff_y")
    fleet = -(-requests // PER_VEHICLE)
    return build(
        requests=[dict(zip(keys, point, strict=True)) for point in points],
        vehicles=[{"count": fleet, "seats": 3}],
        depots=[{"x": 0, "y": 0, "latest": SLOT * (PER_VEHICLE + 2)}],
        speed=60,
        max_ride=30,
        weights=(1, 0),
    )


def one_by_one(instance):
    routes = []
    for index, vehicle in enumerate(instance.vehicles):
        nodes = [vehicle.depot]
        for pickup in instance.pickups[index * PER_VEHICLE : (index + 1) * PER_VEHICLE]:
            nodes += [pickup, pickup + instance.n]
        nodes.append(instance.end_depots[index])
        routes.append(tuple(Stop(node, at * SLOT / 2) for at, node in enumerate(nodes)))
    return Plan(tuple(routes))


def seconds_to_read_and_check(instance, path, format):
    write(instance, path, format=format)
    stored, plan_path = read(path), path.with_name("plan.csv")
    plan_path.write_text(plan_to_csv(stored, one_by_one(stored)), encoding="utf-8")
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        stored = read(path)
        verdict = check(stored, read_plan(plan_path, stored))
        times.append(time.process_time() - start)
        assert verdict.feasible, verdict.violations[0]
    return min(times)


def main(requests):
    instances = [loose(requests), loose(10 * requests)]
    suffixes = {"eadarp": "txt", "darp": "txt", "json": "json", "spreadsheet": "toml"}
    print(f"{'CPU seconds':<12}{requests:>9}{10 * requests:>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for format, suffix in suffixes.items():
            path = Path(folder, f"instance.{suffix}")
            small, large = (seconds_to_read_and_check(each, path, format) for each in instances)
            print(f"{format:<12}{small:>9.3f}{large:>9.3f}{large / small:>7.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
