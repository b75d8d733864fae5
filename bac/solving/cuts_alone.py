"""`cut_bound`: the bound that a run's cuts give the whole LP, with no other help."""

import attrs

from bac.engine.outcome import Ending
from bac.errors import UnsupportedError
from bac.solving.resolver import Resolver
from bac.solving.result import Result, Status
from bac.solving.settings import Settings
from bac.solving.strategy import ROOT_ONLY

# Tailing off is the cutting loop's own way to end, and no limit.
_CUT_SHORT = (Ending.TIME_LIMIT, Ending.MEMORY_LIMIT, Ending.INTERRUPTED, Ending.SOLVER_ERROR)


def root_settings(settings: Settings, formulation: str) -> Settings:
    """The root-only run of the same model and cuts, without the parameters of the search."""
    root = attrs.evolve(
        settings, formulation=formulation, root_only=True, node_limit=None, parameters={},
        join_default=False,
    )  # fmt: skip

    def applies(name: str, value: object) -> bool:
        try:
            Resolver(attrs.evolve(root, parameters={name: value}))
        except UnsupportedError:
            return False
        return name.removeprefix("engine.") not in ROOT_ONLY

    kept = {name: value for name, value in settings.parameters.items() if applies(name, value)}
    return attrs.evolve(root, parameters=kept)


def with_cut_bound(result: Result, root: Result) -> Result:
    """`result`, with the bounds of the root-only run `root`. That may be the same run."""
    if root.refuted and not result.refuted:
        # The search has used the same cuts, so its proof is in doubt too.
        status: Status = "unknown" if result.objective is None else "feasible"
        return attrs.evolve(
            result, status=status, bound=None, root_bound=None, restriction=None, refuted=True,
            notes=(root.notes[0], *result.notes),
        )  # fmt: skip
    bound = root.lp_bound if root.root_bound is None else root.root_bound
    return attrs.evolve(
        result,
        lp_bound=root.lp_bound,
        cut_bound=None if root.failed or result.refuted or root.status == "infeasible" else bound,
        cut_bound_stopped=root.stopped if root.stopped in _CUT_SHORT else None,
    )
