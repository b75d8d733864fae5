"""What a formulation is given, and what it must answer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import attrs
import numpy as np

from bac.network.tightened import Tightened
from bac.network.usable import Usable
from bac.plugins.model import Model
from bac.problem.instance import Instance
from bac.runtime.deadline import Deadline


@attrs.frozen(kw_only=True)
class Levers:
    """The switches between the plain and the tuned path. `--set engine.NAME=off` sets one.

    Attributes:
        warm_start: run the heuristic first, and use its value as the objective limit.
        fixing: drop what the route relaxation shows to be in no better plan.
        core: with `fixing`, search the most promising arcs first, and widen them step by step.
        pruning: drop events, arcs and states that are in no feasible plan.
        dominance: drop what another choice can replace at no loss.
        lean: write fewer, merged rows in place of the paper's.
        settings: use our SCIP settings in place of its defaults.
        remainder: where a model covers only some plans, search the others afterwards.
    """

    warm_start: bool = True
    fixing: bool = True
    core: bool = True
    pruning: bool = True
    dominance: bool = True
    lean: bool = True
    settings: bool = True
    remainder: bool = True


@attrs.frozen
class Brief:
    """The order for one model.

    Attributes:
        views: those to publish.
        hurried: whether another model can stand in, so that a slow build should give up early.
        usable: if set, the model may leave out everything else. Apply it before any dominance of
            your own, so that what replaces a dropped arc is still there.
        extended: the views that extensions need, which a remainder must offer too.
        kept: after a restart, a mask of the first model's event arcs. It may leave out the others.
    """

    views: frozenset[str]
    levers: Levers
    deadline: Deadline
    hurried: bool = attrs.field(default=False, kw_only=True)
    usable: Usable | None = None
    extended: frozenset[str] = frozenset()
    kept: np.ndarray | None = attrs.field(default=None, kw_only=True, eq=False)


class Formulation(ABC):
    """A way to model an instance. Keyword arguments of the constructor become its parameters.

    The constructor is cheap: it raises `UnsupportedError` for what the model cannot honour, and
    sets the attributes below. The skeleton may then call `build` several times.

    Attributes:
        requires: the lazy constraints without which the model is only a relaxation.
        restriction: if the model holds only some of the feasible plans, the problem it solves.
        has_remainder: whether `build_remainder` gives a model of all the other plans.
        approximate: whether its value is neither a lower nor an upper bound.
        prices: whether it generates routes itself, so that the lever `fixing` has nothing to add.
        any_fleet: whether it takes mixed fleets and limits on duration. Others are refused them.
        extras: variables that the model has only for the sake of some views: what to call them,
            and those views. Comparisons add a control arm for them.
    """

    requires: tuple[str, ...] = ()
    restriction: str | None = None
    has_remainder = False
    approximate = False
    prices = False
    any_fleet = False
    extras: Mapping[str, tuple[str, ...]] = MappingProxyType({})

    def __init__(self, instance: Tightened) -> None:
        self.instance = instance

    @abstractmethod
    def build(self, brief: Brief) -> Model:
        """The model. Raises `TooLargeError`, before it takes the memory, if it would not fit."""

    def build_remainder(self, brief: Brief) -> Model:
        """A model that holds every plan that the restriction leaves out."""
        raise NotImplementedError


class Choice(ABC):
    """A rule that picks among other formulations."""

    @abstractmethod
    def candidates(self, instance: Instance) -> Sequence[str]:
        """Formulations to try in turn. If none can be built, the heuristic's plan is the result."""
