"""A model with its plugins, opened so that a tool can watch one of them at work."""

import attrs
import numpy as np

from bac.engine.rows import Rows
from bac.engine.running import Running
from bac.engine.session import Found, Session
from bac.engine.settings import Settings
from bac.engine.solving import open_session
from bac.errors import BacError
from bac.plugins.expressions import Cut
from bac.plugins.point import Point
from bac.problem.instance import Instance


@attrs.frozen
class Call:
    """All that a plugin yielded at a point, violated or not."""

    plugin: str
    point: Point
    cuts: list[Cut]


class RecordingSession(Session):
    """A session that keeps its plugins' cuts in `calls`, and each LP point in `rounds`.

    Cutting ends after `last_round` rounds.
    """

    def __init__(
        self, instance: Instance, settings: Settings, last_round: int | None = None
    ) -> None:
        opened = open_session(instance, settings)
        super().__init__(opened.context, opened.model)
        self._last_round = last_round
        self.calls: list[Call] = []
        self.rounds: list[np.ndarray] = []

    def separate(self, values: np.ndarray, depth: int, round: int) -> Found:
        self.rounds.append(values)
        return [] if round == self._last_round else super().separate(values, depth, round)

    def last_point(self) -> Point:
        """Where cutting ended, with all the model's views."""
        instance, network, best = self.context.instance, self.model.network, self.record.best
        entries: np.ndarray | None
        if self.rounds:
            entries = self._entries(self.rounds[-1])
        else:  # column generation ends before any round if its first point is a plan
            entries = self.reader.values(best.plan) if best else None
        if entries is None:
            raise BacError(f"{self.context.selection.formulation.name} showed no point at its root")
        round = max(0, len(self.rounds) - 1)
        return Point(instance, network, self.space, entries, round=round, minimise=self._minimum)

    def show(self, values: np.ndarray, depth: int = 0) -> None:
        """Call the separators at a point, whatever its depth, and add nothing to the model."""
        for running in self.of_kind("separator"):
            self._cuts(running, self._point(running, self._entries(values), depth=depth))

    def _cuts(self, running: Running, point: Point) -> Rows | None:
        if not (cuts := running.cuts(point, self.space)):
            return None
        rows = running.as_rows(cuts, self.space)
        self.calls.append(Call(running.plugin.name, point, cuts))
        return rows
