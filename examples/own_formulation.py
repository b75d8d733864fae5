"""A formulation in a file. It knows no stations, so the command asks for no charging:

`bac solve small --gamma 0 --max-visits 0 --plugin own_formulation.py --formulation links`
"""

import numpy as np

import bac
from bac import kit


@bac.formulation(views=["direct", "fragment"], name="links")
class Links(kit.Formulation):
    """Fragments and the links between them, for instances without stations.

    It has no row on time or charge: the skeleton schedules each plan, and excludes those that
    fail. That is exact but slow, and cuts are the cure.
    """

    def __init__(self, instance):
        super().__init__(instance)
        if instance.stations and instance.max_visits != 0:
            raise bac.UnsupportedError("links knows no stations; use --max-visits 0")

    def build(self, brief):
        instance, size = self.instance, self.instance.size
        fragments = kit.enumerate_fragments(instance, brief.deadline, dominance=False)
        pairs = [
            (i, j)
            for i in (*instance.start_depots, *instance.dropoffs)
            for j in (*instance.pickups, *instance.end_depots)
            if not instance.impossible((i, j))
            for _ in range(max(1, min(instance.count[i], instance.count[j])))
        ]
        link_tail, link_head = np.array(pairs).T
        tail, head = np.append(fragments.first, link_tail), np.append(fragments.last, link_head)

        def decode(values):
            used = np.flatnonzero(values > 0.5)
            onward, routes = {tail[v]: v for v in used}, []
            for v in used[np.isin(tail[used], instance.start_depots)]:
                routes.append([tail[v]])
                while v is not None:
                    routes[-1] += fragments.stops(v)[1:] if v < len(fragments) else [head[v]]
                    v = onward.pop(head[v], None)
            return kit.Decoded(routes)

        model = kit.Model(fragments, decode, brief.views)
        x = model.binaries(fragments.cost)
        y = model.binaries(instance.travel_weight * instance.cost[link_tail, link_head])
        # Out minus in: the vehicles at a start depot, 0 at a stop, and not below -count at an end.
        most = np.where(np.isin(np.arange(size), instance.start_depots), instance.count, 0)
        least = np.where(most > 0, most, -instance.count)
        both = np.append(x, y)
        model.add_rows(size, (tail, both, 1), (head, both, -1), lower=least, upper=most)
        fragment, request = fragments.served
        model.add_rows(instance.n, (request - 1, x[fragment], 1), lower=1, upper=1)

        fragment, leg_tail, leg_head = fragments.legs
        model.publish("direct", (size, size), (leg_tail, leg_head), x[fragment])
        model.publish("direct", (size, size), (link_tail, link_head), y)
        model.publish("fragment", (len(fragments),), [np.arange(len(fragments))], x)
        return model
