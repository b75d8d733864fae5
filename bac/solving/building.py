"""From a formulation to its models, each in a session with its plugins."""

from functools import partial
from pathlib import Path

import attrs
import numpy as np

from bac.engine.context import Context, Observer, Selection
from bac.engine.evaluation import Candidate, PlanEvaluator
from bac.engine.lazy_memory import LazyMemory
from bac.engine.ledger import Ledger
from bac.engine.plugin_instance import guarded
from bac.engine.session import Session
from bac.errors import PluginError, TooLargeError, UnsupportedError
from bac.extensions.evaluator import ExtendedEvaluator
from bac.extensions.extending import extend
from bac.network.tightened import Tightened
from bac.plugins.formulation import Brief, Formulation, is_choice
from bac.plugins.model import Model
from bac.plugins.plugin import Plugin
from bac.pricing.model import RouteModel
from bac.problem.plan import Plan
from bac.runtime.deadline import Deadline
from bac.runtime.memory import free_memory
from bac.solving.fixing import WHOLE, Core
from bac.solving.resolver import Resolver

# What SCIP takes for a variable or a row, once it has copied, presolved and relaxed the model.
_BYTES_EACH = 3000


@attrs.frozen(kw_only=True)
class Run:
    """What a run is given, and its accounts.

    Attributes:
        start, reference: the plans of `--start` and `--verify-cuts`.
        witness, observer, log, memories: see `Context`.
    """

    resolver: Resolver
    ledger: Ledger
    start: Plan | None = None
    reference: Plan | None = None
    witness: Candidate | None = None
    observer: Observer = attrs.field(factory=Observer)
    log: Path | None = None
    memories: list[LazyMemory] = attrs.field(factory=list)


class Builder:
    """One formulation of a run. The constructor raises `UnsupportedError` if it is not fit."""

    def __init__(self, run: Run, plugin: Plugin, instance: Tightened, deadline: Deadline) -> None:
        resolver = self._resolver = run.resolver
        selection = resolver.select(plugin, instance.source)
        strategy = resolver.strategy(plugin, verifying=run.reference is not None)
        self.formulation: Formulation = guarded(
            plugin, lambda: plugin.target(instance, **selection.arguments)
        )
        if self.formulation.approximate and strategy.levers.fixing:
            raise UnsupportedError(
                f"engine.fixing cannot be honoured: {plugin.name} only approximates these data"
            )
        if left_out := ", ".join(plugin.name for plugin in selection.left_out):
            run.ledger.state.note(f"these need every request served, and did not run: {left_out}")
        self.context = Context(
            instance=instance, selection=selection, levers=strategy.levers,
            tailing_off=strategy.tailing_off, state=run.ledger.state, ledger=run.ledger,
            deadline=deadline, seed=resolver.settings.seed, scip=resolver.scip, pool=resolver.pool,
            root_only=resolver.settings.root_only,
            approximate=self.formulation.approximate, reference=run.reference, witness=run.witness,
            memories=run.memories, observer=run.observer, log=run.log,
        )  # fmt: skip

    def session(
        self,
        context: Context | None = None,
        core: Core = WHOLE,
        *,
        remainder: bool = False,
        kept: np.ndarray | None = None,
    ) -> Session:
        """Build a model, and start its plugins. For `kept`, see `Brief`."""
        context, formulation, resolver = context or self.context, self.formulation, self._resolver
        selection, name = context.selection, context.selection.formulation.name
        build = formulation.build_remainder if remainder else formulation.build
        brief = Brief(
            selection.views, context.levers, context.deadline, core.usable,
            resolver.extended_views(), kept=kept,
            limit_work=is_choice(resolver.formulation) or context.levers.fixing,
        )  # fmt: skip
        restricted = formulation.approximate or formulation.restriction is not None
        with context.state.phase("build"):
            model = guarded(selection.formulation, lambda: build(brief))
            context.deadline.check()
            if resolver.engine.get("defer_rows") and model.resource_rows is None:
                raise UnsupportedError(
                    f"engine.defer_rows cannot be honoured: {name} has no rows to defer"
                )
            if not remainder:
                _require_published(model, selection)
            additions = extend(model, context)
            _require_room(model, f"{context.instance.source.name} in {name}")
            evaluator = (
                partial(ExtendedEvaluator, additions, context) if additions else PlanEvaluator
            )
            return Session(
                context, model, core.outside_bound, restricted and not remainder, evaluator
            )


def _require_published(model: Model, selection: Selection) -> None:
    """A plugin that reads such a view would take the blame."""
    formulation = selection.formulation
    for plugin in selection.plugins:
        declared = plugin.needs(formulation.views) & formulation.views
        for view in sorted(declared - model.published - {"served"}):
            raise PluginError(
                formulation.name,
                f"declares the view '{view}', which '{plugin.name}' needs, but does not publish "
                "it; call `model.publish`, or take it out of `views`",
            )


def _require_room(model: Model, subject: str) -> None:
    needed, free = _BYTES_EACH * (model.variable_count + model.row_count), free_memory()
    if needed > free and not isinstance(model, RouteModel):
        raise TooLargeError(
            f"{subject} has {model.variable_count:,} variables and {model.row_count:,} rows, which "
            f"need about {needed / 2**30:.3g} GB where {free / 2**30:.3g} GB are free",
            "--formulation heuristic needs little",
        )
