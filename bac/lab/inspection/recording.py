"""A model with its plugins, opened so that a tool can watch them at work."""

import attrs
import numpy as np

from bac.engine.context import Observer
from bac.engine.outcome import Outcome
from bac.errors import BacError
from bac.plugins.expressions import Cut
from bac.plugins.plugin import Plugin
from bac.plugins.point import Point
from bac.problem.instance import Instance
from bac.solving.entry import open_session
from bac.solving.settings import Settings
from bac.solving.solvers import solver_for


@attrs.frozen
class Call:
    """All that a plugin yielded at a point, violated or not."""

    plugin: str
    point: Point
    cuts: list[Cut]


class Recording(Observer):
    """Keeps the cuts of a `session` in `calls`, and each LP point in `rounds`.

    Cutting ends after `last_round` rounds.
    """

    def __init__(
        self, instance: Instance, settings: Settings, last_round: int | None = None
    ) -> None:
        self._last_round = last_round
        self.calls: list[Call] = []
        self.rounds: list[np.ndarray] = []
        self.session = open_session(instance, settings, self)

    def at_point(self, values: np.ndarray, depth: int, round: int) -> bool:
        self.rounds.append(values)
        return round != self._last_round

    def yielded(self, plugin: Plugin, point: Point, cuts: list[Cut]) -> None:
        self.calls.append(Call(plugin.name, point, cuts))

    def cut_root(self) -> Outcome:
        return solver_for(self.session.model).cut_root(self.session).or_raise()

    def last_point(self) -> Point:
        """Where cutting ended, with all the model's views."""
        session = self.session
        # There is no round if column generation finds the relaxation no better than a plan.
        entries = session.entries(self.rounds[-1]) if self.rounds else session.guard.best_values
        if entries is None:
            name = session.context.selection.formulation.name
            raise BacError(f"{name} showed no point at its root")
        return session.point(None, entries, round=max(0, len(self.rounds) - 1))
