"""What all the models of one run share."""

from collections.abc import Mapping
from typing import Any

import attrs

from bac.engine.record import Record
from bac.engine.settings import Selection
from bac.network.tightened import Tightened
from bac.problem.plan import Plan
from bac.runtime.deadline import Deadline


@attrs.frozen
class Context:
    """`scip` holds the user's parameters for it, and `reference` the plan of `--verify-cuts`."""

    instance: Tightened
    selection: Selection
    record: Record
    deadline: Deadline
    seed: int = 0
    scip: Mapping[str, Any] = attrs.field(factory=dict)
    reference: Plan | None = None
    approximate: bool = False
