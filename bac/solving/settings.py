"""The options of a solve."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import attrs

from bac.errors import InputError, unknown_name
from bac.plugins.plugin import Plugin, as_names
from bac.runtime.clocks import CLOCKS
from bac.solving.strategy import PRESETS

Cuts = str | Plugin | Iterable[str | Plugin] | None


def _terms(cuts: Cuts) -> tuple[str | Plugin, ...] | None:
    if cuts is None:
        return None
    terms: list[str | Plugin] = []
    for item in _several(cuts):
        terms += filter(None, map(str.strip, item.split(","))) if isinstance(item, str) else [item]
    return tuple(terms)


def _several(items: Any) -> tuple[Any, ...]:
    return tuple(items) if isinstance(items, Iterable) and not isinstance(items, str) else (items,)


def strategy_name(strategy: str | None, plain: bool) -> str:
    """From the options `--strategy` and `--plain`."""
    if plain and strategy not in (None, "plain"):
        raise InputError(f"--plain is --strategy plain, so it cannot go with --strategy {strategy}")
    return "plain" if plain else "tuned" if strategy is None else strategy


@attrs.frozen(kw_only=True)
class Settings:
    """The options of `bac.solve`, and some more for comparisons.

    Attributes:
        join_default: whether the user's separators join `default` and `all`, or run only if named,
            as in an arm that shares its plugins and `parameters` with others.
        comparison: whether the arms share a start plan, and the strategy turns off what is unfair.
        views: more views to build the model with, where it offers them.
        control: for a control arm, what those views add to the model.
    """

    formulation: str = "auto"
    cuts: tuple[str | Plugin, ...] | None = attrs.field(default=None, converter=_terms)
    plugins: tuple[str | Path | Plugin, ...] = attrs.field(default=(), converter=_several)
    strategy: str = "tuned"
    root_only: bool = False
    time_limit: float | None = None
    clock: str = "wall"
    node_limit: int | None = None
    seed: int = 0
    parameters: Mapping[str, Any] = attrs.field(factory=dict)
    join_default: bool = True
    comparison: bool = False
    views: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    control: str | None = None

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.strategy, str) or self.strategy not in PRESETS:
            raise unknown_name("strategy", str(self.strategy), PRESETS)
        if not isinstance(self.clock, str) or self.clock not in CLOCKS:
            raise unknown_name("clock", str(self.clock), CLOCKS)
        if self.time_limit is not None and not 0 <= self.time_limit <= math.inf:
            raise InputError(f"--time-limit {self.time_limit}: expected seconds, 0 or more")
        if (nodes := self.node_limit) is not None:
            if isinstance(nodes, bool) or not (isinstance(nodes, Integral) and 0 <= nodes < 2**63):
                raise InputError(f"--node-limit {nodes}: expected a whole number, 0 or more")
            if self.root_only:
                raise InputError("--node-limit cannot be honoured: --root-only searches no tree")
        if not 0 <= self.seed < 2**31:
            raise InputError(f"--seed {self.seed}: expected a whole number from 0 to {2**31 - 1}")

    @property
    def plain(self) -> bool:
        return self.strategy == "plain"
