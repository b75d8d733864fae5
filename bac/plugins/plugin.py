"""The decorators that make plugins."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Literal

import attrs

from bac.errors import InputError, unknown_name
from bac.plugins.controls import checked
from bac.plugins.point import Point
from bac.plugins.space import FLOW_VIEWS
from bac.problem.instance import CHARGING_FEATURES

Kind = Literal[
    "separator", "rows", "lazy", "extension", "selector", "heuristic", "branching", "formulation",
    "scip",
]  # fmt: skip

PROBLEM_KINDS = ("lazy", "extension")
"""The plugins that change the problem, and so are always on."""


@attrs.frozen(eq=False, repr=False, slots=False)
class Plugin:
    """A function or class with what the skeleton must know of it.

    Attributes:
        views: those that it needs, or, for a formulation, those that it offers.
        controls: defaults of the parameters that the skeleton applies, such as `max_depth`.
        other_views: those that will do on a model that lacks one of `views`.
        fixes: whether it is a separator that fixes flows at 0.
        optional_requests: whether it may run where requests can be left out.
        feature: the one of `Instance.features` without which it finds nothing, if there is one.
    """

    kind: Kind
    name: str
    target: Callable[..., Any]
    views: frozenset[str] = frozenset()
    controls: Mapping[str, Any] = attrs.field(factory=dict)
    other_views: frozenset[str] = frozenset()
    fixes: bool = False
    optional_requests: bool = True
    feature: str | None = None

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name}>"

    def __call__(self, point: Point, **parameters: Any) -> list[Any]:
        """All that a plugin of points yields at `point`, with no solve."""
        return list(self.bind(point.instance, point.network, parameters)(point) or ())

    def needs(self, offered: frozenset[str]) -> frozenset[str]:
        """The views that it reads on a model with those `offered`, which may not have them."""
        takes_others = self.other_views and not self.views <= offered
        return self.other_views if takes_others and self.other_views <= offered else self.views

    def runs_on(self, offered: frozenset[str]) -> bool:
        return self.needs(offered) <= offered

    def suits(self, formulation: "Plugin") -> bool:
        """Whether a formulation has its views, and takes the instances that it is for."""
        return self.runs_on(formulation.views) and self.feature in (None, *formulation.features)

    @property
    def features(self) -> tuple[str, ...]:
        """Of a formulation: the wider problems that its own class names."""
        return tuple(vars(self.target).get("features", ()))

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.target) or "").partition("\n")[0]

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """Its arguments that have defaults, and its controls."""
        own = inspect.signature(self.target).parameters.values()
        return {**self.controls, **{p.name: p.default for p in own if p.default is not p.empty}}

    def arguments(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Those of `parameters` that go to the function or class itself."""
        own = inspect.signature(self.target).parameters
        return {
            name: v for name, v in parameters.items() if name in own or name not in self.controls
        }

    def bind(
        self, instance: Any, network: Any, parameters: Mapping[str, Any]
    ) -> Callable[[Point], Any]:
        """The plugin for one model: a class is constructed anew."""
        target = partial(self.target, **self.arguments(parameters))
        return target(instance, network) if inspect.isclass(self.target) else target


Decorator = Callable[[Callable[..., Any]], Plugin]


def separator(
    needs: Iterable[str] = (),
    *,
    name: str | None = None,
    max_depth: int | None = None,
    max_cuts: int | None = None,
    max_rounds: int | None = None,
    frequency: int = 1,
    min_efficacy: float = 0.0,
    priority: int = 0,
    delayed: bool = False,
    or_needs: Iterable[str] = (),
    fixes: bool = False,
    optional_requests: bool = False,
    feature: str | None = None,
) -> Decorator:
    """Yield valid inequalities at each LP point; the skeleton keeps the violated ones.

    Args:
        max_depth, frequency: it runs at every k-th depth up to that; at the root alone for k = 0.
        max_cuts, max_rounds: the most cuts a round, and the most rounds at a node.
        min_efficacy: the least distance of the point from a cut that counts.
        priority: separators run in falling order of it.
        delayed: run only in rounds in which no other separator has found a cut.
        or_needs: the views to read on a model that lacks one of `needs`.
        fixes: its local cuts `flows <= 0` become bounds, even if the point keeps them.
        optional_requests: declares that its cuts also keep the plans that leave requests out.
        feature: "charging curves" or "limited plugs", if it is for those instances alone. A set
            then has it only there, and the audit draws such instances.
    """
    if feature not in (None, *CHARGING_FEATURES):
        raise unknown_name("feature of a separator", str(feature), CHARGING_FEATURES)
    decorate = _decorator(
        "separator", name, needs, optional_requests, max_depth=max_depth, max_cuts=max_cuts,
        max_rounds=max_rounds, frequency=frequency, min_efficacy=min_efficacy, priority=priority,
        delayed=delayed,
    )  # fmt: skip
    others = frozenset(as_names(or_needs))
    return lambda target: attrs.evolve(
        decorate(target), other_views=others, fixes=fixes, feature=feature
    )


def selector(needs: Any = (), *, name: str | None = None, by_scip: bool = False) -> Any:
    """Get a round's list of `CutCandidate`, by falling efficacy, and yield those that enter.

    With `by_scip`, those then go to SCIP's own selection. The parentheses may be left out.
    """
    if callable(needs):
        return selector()(needs)
    return _decorator("selector", name, needs, by_scip=by_scip)


def rows(
    needs: Iterable[str] = (), *, name: str | None = None, optional_requests: bool = False
) -> Decorator:
    """Yield valid inequalities once, before the LP. The point's values are all zero.

    `optional_requests` declares that they also keep the plans that leave requests out.
    """
    return _decorator("rows", name, needs, optional_requests)


def lazy(needs: Iterable[str] = (), *, name: str | None = None) -> Decorator:
    """Reject an integer point by yielding a cut that it violates. Takes flow views only."""
    return _decorator("lazy", name, needs)


def extension(needs: Iterable[str] = (), *, name: str | None = None) -> Decorator:
    """Change the problem: add variables and costs to a model, and yield constraints."""
    return _decorator("extension", name, needs)


def heuristic(
    needs: Iterable[str] = (), *, name: str | None = None, max_depth: int | None = 0
) -> Decorator:
    """Yield plans after a node's LP: each a list of routes, each route a list of node ids."""
    return _decorator("heuristic", name, needs, max_depth=max_depth)


def branching(
    needs: Iterable[str] = (), *, name: str | None = None, max_depth: int | None = None
) -> Decorator:
    """Yield whole-numbered sums of flows; the skeleton branches on the first fractional one."""
    return _decorator("branching", name, needs, max_depth=max_depth)


def formulation(views: Iterable[str] = (), *, name: str | None = None) -> Decorator:
    """Register a subclass of `bac.kit.Formulation` or `bac.kit.Choice`, and the views it offers."""
    return _decorator("formulation", name, views)


def as_names(names: Iterable[str]) -> tuple[str, ...]:
    """Names as a tuple. A string is one name, not its letters."""
    return (names,) if isinstance(names, str) else tuple(names)


@attrs.frozen
class CutSet:
    """A name for several plugins. With `formulations`, it applies to those alone.

    With a `feature`, it takes the place of the set of that name on the instances that have it.
    """

    name: str
    members: tuple[str, ...] = attrs.field(converter=as_names)
    summary: str = ""
    formulations: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    feature: str | None = attrs.field(default=None, kw_only=True)


def _decorator(
    kind: Kind,
    name: str | None,
    views: Iterable[str],
    optional_requests: bool = True,
    **controls: Any,
) -> Decorator:
    if callable(views):
        raise TypeError(f"write @bac.{kind}([...]), with the list of views in parentheses")
    names = frozenset(as_names(views))
    if kind == "formulation" and names:
        names |= {"served"}

    def decorate(target: Callable[..., Any]) -> Plugin:
        # A plugin's own parameter keeps its meaning, whatever controls are added.
        own = set(inspect.signature(target).parameters) - {"max_depth", "max_cuts"}
        label = name or target.__name__
        applied = {c: checked(label, c, value) for c, value in controls.items() if c not in own}
        plugin = Plugin(kind, label, target, names, applied, optional_requests=optional_requests)
        if kind in ("lazy", "branching") and (others := sorted(names - FLOW_VIEWS)):
            raise InputError(
                f"{kind} plugin '{plugin.name}' needs {', '.join(others)}, but may use only flow "
                f"views ({', '.join(sorted(FLOW_VIEWS))}): plans are timed anew from their stops"
            )
        return plugin

    return decorate
