"""`bac.inspect`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bac.errors import BacError
from bac.lab.arguments import InstanceSource, listed, posed, spelled
from bac.lab.inspection import inspecting
from bac.plugins.plugin import Plugin
from bac.plugins.point import Point
from bac.solving.settings import Cuts, Settings, strategy_name


def inspect(
    instance: InstanceSource,
    *,
    formulation: str | Plugin = "iebf",
    cuts: Cuts = None,
    round: int | None = None,
    plugins: Iterable[str | Path | Plugin] = (),
    strategy: str | None = None,
    plain: bool = False,
    parameters: Mapping[str, Any] | None = None,
    **problem: Any,
) -> Point:
    """The LP point at the root, with all the model's views. Call a separator on it for its cuts.

    Args:
        instance: an instance, a file or an example's name.
        round: stop after this many cutting rounds; by default, when no cut is left.
        problem: the options of `bac.read`. The other arguments are those of `bac.solve`.

    Raises:
        BacError: if the LP is infeasible.
    """
    instance, own = posed(instance, problem), listed(plugins)
    model = spelled(formulation, own)
    settings = Settings(
        formulation=model,
        cuts=cuts,
        plugins=own,
        strategy=strategy_name(strategy, plain),
        parameters=parameters or {},
    )
    if (inspection := inspecting.inspect(instance, settings, round)) is None:
        raise BacError(f"{instance.name} is infeasible: its LP has no point")
    return inspection.point
