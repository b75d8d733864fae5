"""The decorators that make plugins."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Literal

import attrs

from bac.errors import InputError
from bac.plugins.point import Point
from bac.plugins.space import FLOW_VIEWS

Kind = Literal["separator", "rows", "lazy", "heuristic", "branching", "formulation"]


@attrs.frozen(eq=False, repr=False, slots=False)
class Plugin:
    """A function or class with what the skeleton must know of it.

    Attributes:
        views: those that it needs, or, for a formulation, those that it offers.
        controls: defaults of the parameters that the skeleton applies, such as `max_depth`.
    """

    kind: Kind
    name: str
    target: Callable[..., Any]
    views: frozenset[str] = frozenset()
    controls: Mapping[str, Any] = attrs.field(factory=dict)

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name}>"

    def __call__(self, point: Point, **parameters: Any) -> list[Any]:
        """All that the plugin yields at `point`, with no solve."""
        return list(self.bind(point.instance, point.network, parameters)(point) or ())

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
) -> Decorator:
    """Yield valid inequalities at each LP point; the skeleton keeps the violated ones.

    It runs at nodes no deeper than `max_depth`, and at most its `max_cuts` most violated cuts
    enter in a round, for at most `max_rounds` rounds at a node. None means no limit.
    """
    return _decorator(
        "separator", name, needs, max_depth=max_depth, max_cuts=max_cuts, max_rounds=max_rounds
    )


def rows(needs: Iterable[str] = (), *, name: str | None = None) -> Decorator:
    """Yield valid inequalities once, before the LP. The point's values are all zero."""
    return _decorator("rows", name, needs)


def lazy(needs: Iterable[str] = (), *, name: str | None = None) -> Decorator:
    """Reject an integer point by yielding a cut that it violates. Takes flow views only."""
    return _decorator("lazy", name, needs)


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
    """A name for several plugins. With `formulations`, it applies to those alone."""

    name: str
    members: tuple[str, ...] = attrs.field(converter=as_names)
    summary: str = ""
    formulations: tuple[str, ...] = attrs.field(default=(), converter=as_names)


def _decorator(kind: Kind, name: str | None, views: Iterable[str], **controls: Any) -> Decorator:
    if callable(views):
        raise TypeError(f"write @bac.{kind}([...]), with the list of views in parentheses")
    names = frozenset(as_names(views))

    def decorate(target: Callable[..., Any]) -> Plugin:
        # A plugin's own parameter keeps its meaning, whatever controls are added.
        own = set(inspect.signature(target).parameters) - {"max_depth", "max_cuts"}
        applied = {control: value for control, value in controls.items() if control not in own}
        plugin = Plugin(kind, name or target.__name__, target, names, applied)
        if kind in ("lazy", "branching") and (others := sorted(names - FLOW_VIEWS)):
            raise InputError(
                f"{kind} plugin '{plugin.name}' needs {', '.join(others)}, but may use only flow "
                f"views ({', '.join(sorted(FLOW_VIEWS))}): plans are timed anew from their stops"
            )
        return plugin

    return decorate
