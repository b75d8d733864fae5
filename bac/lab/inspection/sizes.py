"""The sizes of an instance's networks, counted as in appendix D of the paper."""

from bac.network.event_building import build_events
from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.problem.instance import Instance
from bac.runtime.deadline import Deadline


def network_sizes(instance: Instance) -> dict[str, int]:
    """The undominated fragments, and the events and event arcs before our own pruning.

    As in the paper, depots are not counted as events. The arcs are all those that fit the
    windows, with one for each station between two events.
    """
    deadline = Deadline()
    tightened = Tightened(instance, deadline)
    events = build_events(tightened, deadline)
    return {
        "fragments": len(enumerate_fragments(tightened, deadline)),
        "events": events.request_events,
        "event_arcs": events.arc_count,
    }
