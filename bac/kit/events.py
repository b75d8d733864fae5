"""The event network, for formulations that are built on it."""

from bac.network.event_building import build_events
from bac.network.event_pruning import pruned, undominated
from bac.network.events import DIRECT, EventNetwork

__all__ = ["DIRECT", "EventNetwork", "build_events", "pruned", "undominated"]
