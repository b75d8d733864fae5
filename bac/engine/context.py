"""What all the models of one run share."""

from collections.abc import Mapping
from typing import Any

import attrs

from bac.engine.lazy_memory import LazyMemory
from bac.engine.record import Candidate, Record
from bac.engine.settings import Selection
from bac.network.tightened import Tightened
from bac.problem.plan import Plan
from bac.runtime.deadline import Deadline


@attrs.frozen
class Context:
    """The instance, the choices and the account of a run.

    Attributes:
        scip: the user's parameters for it.
        reference: the plan of `--verify-cuts`.
        witness: a plan that cuts and bounds are held against, and that the search never sees.
        memories: what the user's lazy constraints have yielded, on all models so far.
    """

    instance: Tightened
    selection: Selection
    record: Record
    deadline: Deadline
    seed: int = 0
    scip: Mapping[str, Any] = attrs.field(factory=dict)
    reference: Plan | None = None
    approximate: bool = False
    witness: Candidate | None = None
    memories: list[LazyMemory] = attrs.field(factory=list)
