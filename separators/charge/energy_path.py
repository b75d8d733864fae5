"""Energy path cuts."""

from collections.abc import Iterator

import bac
from bac.kit.paths import forward_arcs, tournament_paths


@bac.separator(needs=["direct"], max_cuts=50, optional_requests=True)
def energy_path(point: bac.Point, max_length: int = 30) -> Iterator[bac.Cut]:
    """No route drives a path that the battery cannot last without a station.

    For a path v1..vm of stops with energy above soc_max[v1] - soc_min[vm]:

        sum_{a < b} direct[v_a, v_b] <= m - 2

    Valid as `tournament` is, since direct legs add no charge. It would not be on `arc`, whose
    legs may pass a station. After Bongiovanni, Kaspi and Geroliminis (2019).
    """
    instance, y = point.instance, point.direct
    spare = instance.soc_max[:, None] - instance.soc_min + instance.tolerance.energy
    for path in tournament_paths(point, y.values, spare, max_length):
        if instance.energy[path[:-1], path[1:]].sum() > spare[path[0], path[-1]]:
            yield y.dot(1, *forward_arcs(path)) <= len(path) - 2
