"""What all the models of one formulation share in a run."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bac.engine.evaluation import Candidate
from bac.engine.lazy_memory import LazyMemory
from bac.engine.ledger import Ledger
from bac.engine.pool import PoolSettings
from bac.engine.state import SolveState
from bac.engine.tailing import TailingOff
from bac.network.tightened import Tightened
from bac.plugins.expressions import Cut
from bac.plugins.formulation import Levers
from bac.plugins.plugin import Plugin
from bac.plugins.point import Point
from bac.problem.plan import Plan
from bac.runtime.deadline import Deadline


@attrs.frozen
class Selection:
    """The plugins that a solve runs on one formulation.

    Attributes:
        plugins: each one that is switched on, with the values of all its parameters.
        restricting: the lazy constraints that change the problem, as opposed to completing a model.
        own: those that are not built in. They get more checks, and the same algorithm.
        views: those to build the model with.
        left_out: the members of its sets that do not hold with the instance's optional requests.
    """

    formulation: Plugin
    arguments: Mapping[str, Any]
    plugins: Mapping[Plugin, Mapping[str, Any]]
    restricting: tuple[Plugin, ...]
    own: tuple[Plugin, ...]
    views: frozenset[str]
    left_out: tuple[Plugin, ...] = ()

    @property
    def needs_scip(self) -> bool:
        """Whether SCIP finds or selects cuts, which the bare LP solver cannot."""
        return any(p.kind == "scip" or v.get("by_scip") for p, v in self.plugins.items())

    @property
    def extensions(self) -> list[Plugin]:
        return [plugin for plugin in self.plugins if plugin.kind == "extension"]

    def keeping(self, wanted: Callable[[Plugin], bool]) -> "Selection":
        return attrs.evolve(self, plugins={p: v for p, v in self.plugins.items() if wanted(p)})


class Observer:
    """Watches a run. This one does nothing."""

    def at_point(self, values: np.ndarray, depth: int, round: int) -> bool:
        """An LP point is about to be separated. Return False to end the cutting there."""
        return True

    def yielded(self, plugin: Plugin, point: Point, cuts: list[Cut]) -> None:
        """A plugin has made these cuts, violated or not."""


@attrs.frozen(kw_only=True)
class Context:
    """The instance, the choices and the account of a run.

    Attributes:
        tailing_off: None where cutting goes on while there are cuts.
        scip: the user's parameters for it.
        reference: the plan of `--verify-cuts`.
        witness: a plan that cuts and bounds are held against, and that the search never sees.
        memories: what the user's lazy constraints have yielded, on all models so far.
        log: where SCIP writes its log.
    """

    instance: Tightened
    selection: Selection
    levers: Levers
    tailing_off: TailingOff | None
    state: SolveState
    ledger: Ledger
    deadline: Deadline
    seed: int
    scip: Mapping[str, Any]
    pool: PoolSettings
    root_only: bool
    approximate: bool
    reference: Plan | None
    witness: Candidate | None
    memories: list[LazyMemory]
    observer: Observer
    log: Path | None

    def apart(self, selection: Selection) -> "Context":
        """For a search on the side, with an account of its own."""
        state = SolveState(self.instance.source)
        return attrs.evolve(
            self, selection=selection, state=state, ledger=Ledger(state), reference=None
        )
