"""What a formulation is given, and what it must answer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import attrs
import numpy as np

from bac.errors import UnsupportedError
from bac.network.tightened import Tightened
from bac.network.usable import Usable
from bac.plugins.model import Model
from bac.plugins.plugin import Plugin
from bac.problem.instance import Instance
from bac.runtime.deadline import Deadline


@attrs.frozen(kw_only=True)
class Levers:
    """The strategy's choices that are on or off. `--set engine.NAME=off` sets one.

    Attributes:
        warm_start: find a plan first, and use its value as the objective limit.
        fixing: drop what the route relaxation shows to be in no better plan.
        core: with `fixing`, search the most promising arcs first, and widen them step by step.
        pruning: drop events, arcs and states that are in no feasible plan.
        dominance: drop what another choice can replace at no loss.
        lean: write fewer, merged rows in place of the paper's.
        settings: use our SCIP settings in place of its defaults, and stop cutting as it tails off.
        remainder: where a model covers only some plans, search the others afterwards.
        defer_rows: keep the rows on time and charge out of the LP until a point violates them.
        restart: at the root, build the model anew once most of its arcs are fixed.
    """

    warm_start: bool = True
    fixing: bool = False
    core: bool = True
    pruning: bool = True
    dominance: bool = True
    lean: bool = True
    settings: bool = True
    remainder: bool = True
    defer_rows: bool = False
    restart: bool = False


class StationCopies(NamedTuple):
    """The views of a model that has a copy of a station for each visit, numbered by time.

    Attributes:
        flow: at [u, v, m], the leg from u to v, one of which is a station, through its copy m.
        time, soc, charge: at [k, m], the copy's start of charging, charge on arrival and stay.
    """

    flow: str
    time: str
    soc: str
    charge: str


@attrs.frozen
class Brief:
    """The order for one model.

    Attributes:
        views: those to publish.
        limit_work: whether there is another way, so that a long build should give up early.
        usable: if set, the model may leave out everything else. Apply it before any dominance of
            your own, so that what replaces a dropped arc is still there.
        extended: the views that extensions need, which a remainder must offer too.
        kept: after a restart, a mask of the first model's event arcs. It may leave out the others.
    """

    views: frozenset[str]
    levers: Levers
    deadline: Deadline
    limit_work: bool = attrs.field(default=False, kw_only=True)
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
        tuned: the `Levers` and thresholds that the strategy `tuned` sets otherwise for this model.
        station_copies: the views of those, which extensions need to be told of.
        any_fleet: whether it takes mixed fleets and limits on duration. Others are refused them.
        features: the names in `Instance.features` that it models. It is refused any other. A
            subclass does not inherit them, as its own rows may not allow for them.
        self_contained: whether its rows alone keep every rule, so that it can be exported.
        extras: variables that the model has only for the sake of some views: what to call them,
            and those views. Comparisons add a control arm for them, and they wait for a restart.
    """

    requires: tuple[str, ...] = ()
    restriction: str | None = None
    has_remainder = False
    approximate = False
    tuned: Mapping[str, float] = MappingProxyType({})
    station_copies: StationCopies | None = None
    any_fleet = False
    features: tuple[str, ...] = ()
    self_contained = False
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
    """A rule that picks among other formulations. Its `tuned` levers apply to each of them.

    Its `last_resort` is a small, weak model, for a bound where the candidates are too large.
    """

    tuned: Mapping[str, bool] = MappingProxyType({})
    last_resort: str | None = None

    @abstractmethod
    def candidates(self, instance: Instance) -> Sequence[str]:
        """Formulations to try in turn. If none can be built, the heuristic's plan is the result."""


def require_features(formulation: Plugin, instance: Instance) -> None:
    """Refuse, by name, what the instance has and the formulation does not say that it models."""
    lacking = [feature for feature in instance.features if feature not in formulation.features]
    if not getattr(formulation.target, "any_fleet", False):
        for field in ("seats", "battery", "gamma"):
            if len(values := sorted({getattr(car, field) for car in instance.vehicles})) > 1:
                listed = ", ".join(f"{value:g}" for value in values)
                lacking.append(f"a mixed fleet, and these vehicles differ in {field} ({listed})")
                break
        # With no station a route's duration follows from its stops, and long routes are cut off.
        if instance.limits_duration and instance.stations:
            lacking.append("a limit on route duration where vehicles can charge")
    if lacking:
        raise UnsupportedError(
            f"{instance.name}: '{formulation.name}' does not support {' or '.join(lacking)}; "
            "use 'auto', 'routes', 'iebf', 'rebf' or 'rounded'"
        )


def is_choice(formulation: Plugin) -> bool:
    """Whether it only picks among other formulations."""
    return isinstance(formulation.target, type) and issubclass(formulation.target, Choice)


def extra_views(formulation: Plugin) -> frozenset[str]:
    """Those for whose sake its model gets more variables."""
    return frozenset().union(*getattr(formulation.target, "extras", {}).values())
