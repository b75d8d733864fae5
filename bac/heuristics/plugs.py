"""The times for which routes have booked plugs, and the slots that those leave free."""

import numpy as np

from bac.heuristics.compiled import assign, inlined
from bac.heuristics.problem import Problem
from bac.heuristics.state import ALL_DAY, Record, State


@inlined
def book_plug(s: State, stop: Record, taking: bool) -> None:
    """Take or release the plug of the visit after a stop."""
    run, events = s.run[0], s.events[0]
    for change in (-1, 1):
        time = stop.plugged if change > 0 else stop.unplugged
        at = _first_from(s, stop.station, time, change)
        if taking:
            for index in range(run.events, at, -1):
                assign(events[index], events[index - 1])
            events[at].station, events[at].time, events[at].change = stop.station, time, change
            run.events += 1
        else:
            run.events -= 1
            for index in range(at, run.events):
                assign(events[index], events[index + 1])


@inlined
def _first_from(s: State, station: int, time: float, change: int) -> int:
    """The index of the first event that does not sort before this one."""
    first, beyond = 0, s.run[0].events
    while first < beyond:
        middle = (first + beyond) >> 1
        event = s.events[0, middle]
        sooner = event.change < change if event.time == time else event.time < time
        if sooner if event.station == station else event.station < station:
            first = middle + 1
        else:
            beyond = middle
    return first


@inlined
def copy_events(s: State, source: int, count: int) -> None:
    """Copy one row of `s.events` to the other."""
    for index in range(count):
        assign(s.events[1 - source, index], s.events[source, index])


@inlined
def find_slots(p: Problem, s: State) -> None:
    """List, for each station, the longest periods in which it has a free plug."""
    slot, index = ALL_DAY + 1, 0
    for station in range(p.stations):
        s.first_slot[station], s.slots[slot].opens, free = slot, -np.inf, p.outlets[station].plugs
        while index < s.run[0].events and s.events[0, index].station == station:
            event = s.events[0, index]
            index, free = index + 1, free - event.change
            if free == 0 and event.change > 0:
                s.slots[slot].closes = event.time
                slot += 1
            elif free == 1 and event.change < 0:
                s.slots[slot].opens = event.time
        s.slots[slot].closes = np.inf
        slot += 1
    s.first_slot[p.stations] = slot
