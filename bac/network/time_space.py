"""The time-space network: a state for each place and time on a grid, and copies of the moves."""

from typing import Self

import attrs
import numpy as np

from bac.network.columns import ColumnTable, followed, ranges
from bac.network.layout import NONE, Layout
from bac.runtime.deadline import Deadline

# The share of a tolerance that rounding errors can reach, even summed along a route.
_NOISE = 1e-3
# Merging stops once a round leaves this share of the arcs.
_WORTHWHILE = 0.95


@attrs.frozen(eq=False, repr=False)
class Arcs(ColumnTable):
    """Copies of moves, and waiting, from state to state.

    An arc turns charge b into min(b - `before` + `gain`, battery) - `after`.

    Attributes:
        rival: the gain of the same move in a step less of time, or minus infinity if it has none.
    """

    tail: np.ndarray
    head: np.ndarray
    item: np.ndarray
    before: np.ndarray
    gain: np.ndarray
    after: np.ndarray
    rival: np.ndarray


@attrs.frozen(eq=False, repr=False)
class TimeSpace:
    """`place`, `least` and `most` give the place of each state, and bounds on the charge there."""

    layout: Layout
    arcs: Arcs
    place: np.ndarray
    least: np.ndarray
    most: np.ndarray

    def need(self) -> np.ndarray:
        """The least charge with which each arc can be entered."""
        arcs = self.arcs
        return arcs.before + np.maximum(self.least[arcs.head] + arcs.after - arcs.gain, 0.0)

    def pruned(self, deadline: Deadline) -> Self:
        """With only the arcs that a vehicle can reach, with enough charge left to finish."""
        arcs, layout = self.arcs, self.layout
        starts = np.isin(self.place, layout.instance.start_depots)
        ends = np.isin(self.place, layout.instance.end_depots)
        most = np.where(starts, self.most, -np.inf)
        self._spread(most, arcs, deadline)
        # In reverse, the room left in the battery behaves as the charge does.
        room = np.where(ends, layout.battery - self.least, -np.inf)
        back = attrs.evolve(
            arcs, tail=arcs.head, head=arcs.tail, before=arcs.after, after=arcs.before
        )
        self._spread(room, back, deadline)
        least = np.where(starts, self.least, layout.battery - room)
        return attrs.evolve(self, least=least, most=most).within_bounds()

    def within_bounds(self) -> Self:
        """Without the arcs that the bounds on charge rule out."""
        arcs, layout = self.arcs, self.layout
        fits = self.least[arcs.head] + arcs.after <= layout.battery + layout.slack
        fits &= self.need() <= self.most[arcs.tail] + layout.slack
        return attrs.evolve(self, arcs=arcs.take(fits))

    def merged(self, deadline: Deadline) -> Self:
        """The same plans, without the times that make no difference, or the bounds of `pruned`.

        A state that can only wait joins the next, and one that is only reached by waiting joins
        the one before. Of an item's copies that then share an end, waiting replaces all but one.
        """
        arcs, place, places = self.arcs, self.place, self.layout.places
        while True:
            count = len(arcs)
            for _ in ("forwards", "backwards"):
                deadline.check()
                arcs = _merged_forwards(arcs, place)
                # Reversed and numbered from the end, waiting again leads to higher states.
                last, place = len(place) - 1, place[::-1]
                arcs = attrs.evolve(arcs, tail=last - arcs.head, head=last - arcs.tail)
            if len(arcs) >= _WORTHWHILE * count:
                return attrs.evolve(
                    self, arcs=arcs, least=places.least[place], most=places.most[place]
                )

    def _spread(self, most: np.ndarray, arcs: Arcs, deadline: Deadline) -> None:
        """Raise `most` to the highest charge on any walk, by Bellman and Ford's method."""
        battery, slack = self.layout.battery, self.layout.slack
        raised = most > -np.inf
        for _ in range(len(most)):  # no route is longer, though a cycle may gain for ever
            deadline.check()
            active = np.flatnonzero(raised[arcs.tail])
            if not len(active):
                return
            left = most[arcs.tail[active]] - arcs.before[active]
            charge = np.minimum(left + arcs.gain[active], battery) - arcs.after[active]
            head = arcs.head[active]
            better = (np.minimum(left, charge) >= -slack) & (charge > most[head] + _NOISE * slack)
            np.maximum.at(most, head[better], charge[better])
            raised[:] = False
            raised[head[better]] = True


def _merged_forwards(arcs: Arcs, place: np.ndarray) -> Arcs:
    idle = (place[arcs.tail] == place[arcs.head]) & (arcs.gain == 0)
    forced = idle & (np.bincount(arcs.tail, minlength=len(place))[arcs.tail] == 1)
    onward = followed(len(place), arcs.tail[forced], arcs.head[forced])
    # States share a run if idle arcs join them.
    run = followed(len(place), arcs.tail[idle], arcs.head[idle])
    head, kept = onward[arcs.head], np.flatnonzero(~forced)
    order = kept[np.lexsort((arcs.tail[kept], head[kept], arcs.item[kept]))]
    early, late = order[:-1], order[1:]
    replaced = (arcs.item[early] == arcs.item[late]) & (head[early] == head[late])
    replaced &= (run[arcs.tail[early]] == run[arcs.tail[late]]) & ~idle[early]
    replaced &= arcs.gain[early] <= arcs.gain[late]
    forced[early[replaced]] = True
    return attrs.evolve(arcs, head=head).take(~forced)


@attrs.frozen(eq=False, repr=False)
class Grid:
    """Times `width` apart, from each place's earliest. Arrivals are rounded down to them.

    Moves that charge at a rate must have their times on the grid.

    Attributes:
        lean: leave out the copies that waiting and another copy can replace.
        whole: round each gain down to a whole number.
    """

    layout: Layout
    width: float
    lean: bool
    whole: bool = False

    def steps(self) -> np.ndarray:
        """The number of times at each place, as floats, since it may be huge."""
        places = self.layout.places
        return np.maximum(self._last_step(places.latest - places.earliest) + 1, 0.0)

    def departures(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last step of its tail at which each move has a copy."""
        moves, earliest = self.layout.moves, self.layout.places.earliest
        last = self._last_step(moves.due - earliest[moves.tail])
        last = np.minimum(last, self.steps()[moves.tail] - 1)
        useful = moves.release
        if self.lean:
            just_in_time = np.maximum(useful, earliest[moves.head] - moves.duration)
            useful = np.where(moves.stretches, useful, just_in_time)
        return np.maximum(np.minimum(self._step(useful - earliest[moves.tail]), last), 0.0), last

    def arc_counts(self) -> np.ndarray:
        """The most copies that each move can have."""
        moves, (first, last) = self.layout.moves, self.departures()
        return (last - first + 1) * np.where(moves.stretches, self.steps()[moves.head], 1.0)

    def expand(self, deadline: Deadline) -> TimeSpace:
        places = self.layout.places
        steps = self.steps().astype(np.int64)
        first_state, place = np.cumsum(steps) - steps, np.repeat(np.arange(len(steps)), steps)
        waits = np.flatnonzero(place[1:] == place[:-1])
        nothing = np.zeros(len(waits))
        waiting = Arcs(
            waits, waits + 1, np.full(len(waits), NONE), nothing,
            self._gain(places.rate[place[waits]] * self.width), nothing, nothing - np.inf,
        )  # fmt: skip
        arcs = self._copies(steps, first_state, deadline).joined(waiting)
        deadline.check()
        network = TimeSpace(self.layout, arcs, place, places.least[place], places.most[place])
        return network.within_bounds()

    def _copies(self, steps: np.ndarray, first_state: np.ndarray, deadline: Deadline) -> Arcs:
        moves, places, width = self.layout.moves, self.layout.places, self.width
        first, last = self.departures()
        move, leaves = ranges(first, last)
        tail, head = moves.tail[move], moves.head[move]
        start = places.earliest[tail] + leaves * width
        # From here on, times count from the head's earliest.
        ready, ready_later = (
            np.maximum(time, moves.release[move]) + moves.duration[move] - places.earliest[head]
            for time in (start, start + width)
        )
        soonest = np.clip(self._step(ready), 0, steps[head] - 1)
        stretches = moves.stretches[move]
        could_wait = stretches & (leaves < last[move]) & self.lean
        deadline.check()

        copy, arrives = ranges(soonest, np.where(stretches, steps[head] - 1, soonest))
        move, head, rate = move[copy], head[copy], moves.rate[move[copy]]
        until = arrives * width
        gain = self._gain(moves.gain[move] + rate * (until - ready[copy]))
        deadline.check()
        rival = np.where(arrives > soonest[copy], np.roll(gain, 1), -np.inf)
        waits = np.flatnonzero(could_wait[copy] & (self._step(ready_later)[copy] <= arrives))
        later = self._gain(rate[waits] * (until[waits] - ready_later[copy[waits]]))
        rival[waits] = np.maximum(rival[waits], later)
        deadline.check()
        arcs = Arcs(
            (first_state[tail] + leaves)[copy], first_state[head] + arrives, moves.item[move],
            moves.before[move], gain, moves.after[move], rival,
        )  # fmt: skip
        return arcs.take(rival < gain) if self.lean else arcs

    def _gain(self, gain: np.ndarray) -> np.ndarray:
        gain = np.maximum(gain, 0.0)
        if self.whole:
            gain = np.floor(gain + self.layout.slack)
        return np.minimum(gain, self.layout.battery) if self.lean or self.whole else gain

    def _step(self, time: np.ndarray) -> np.ndarray:
        instance = self.layout.instance
        # A difference of two late times has the rounding error of those.
        closing = instance.latest[list(instance.end_depots)].max()
        noise = min(4 * np.spacing(closing), instance.tolerance.time)
        return np.floor((time + max(noise, _NOISE * instance.tolerance.time)) / self.width)

    def _last_step(self, time: np.ndarray) -> np.ndarray:
        return np.floor((time + self.layout.instance.tolerance.time) / self.width)
