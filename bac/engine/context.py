"""What all the models of one run share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from bac.engine.lazy_memory import LazyMemory
from bac.engine.ledger import Ledger
from bac.engine.pool import PoolSettings
from bac.engine.record import Candidate, Record
from bac.engine.solver import Observer
from bac.network.tightened import Tightened
from bac.plugins.formulation import Levers
from bac.plugins.plugin import Plugin
from bac.problem.plan import Plan
from bac.runtime.deadline import Deadline


@attrs.frozen
class Selection:
    """What a solve runs on one formulation.

    Attributes:
        plugins: each one that is switched on, with the values of all its parameters.
        restricting: the lazy constraints that change the problem, as opposed to completing a model.
        own: those that are not built in.
    """

    formulation: Plugin
    arguments: Mapping[str, Any]
    plugins: Mapping[Plugin, Mapping[str, Any]]
    restricting: tuple[Plugin, ...]
    own: tuple[Plugin, ...]
    views: frozenset[str]
    levers: Levers

    @property
    def needs_scip(self) -> bool:
        """Whether SCIP finds or selects cuts, so that the bare LP solver cannot run the root."""
        return any(p.kind == "scip" or v.get("by_scip") for p, v in self.plugins.items())


@attrs.frozen
class Context:
    """The instance, the choices and the account of a run.

    Attributes:
        scip: the user's parameters for it.
        reference: the plan of `--verify-cuts`.
        witness: a plan that cuts and bounds are held against, and that the search never sees.
        memories: what the user's lazy constraints have yielded, on all models so far.
        log: where SCIP writes its log.
    """

    instance: Tightened
    selection: Selection
    record: Record
    deadline: Deadline
    ledger: Ledger
    seed: int = 0
    scip: Mapping[str, Any] = attrs.field(factory=dict)
    reference: Plan | None = None
    approximate: bool = False
    witness: Candidate | None = None
    memories: list[LazyMemory] = attrs.field(factory=list)
    observer: Observer = attrs.field(factory=Observer)
    pool: PoolSettings = attrs.field(factory=PoolSettings)
    log: Path | None = None

    def apart(self, selection: Selection) -> "Context":
        """For a search on the side, with an account of its own."""
        record = Record(self.instance.source)
        return attrs.evolve(
            self, selection=selection, record=record, ledger=Ledger(record), reference=None
        )
