"""The route relaxation's bound, which is about as far as cuts on single routes can go."""

from weakref import WeakKeyDictionary

from bac.engine.state import SolveState, known
from bac.errors import SolverError, UnsupportedError, solver_errors
from bac.network.fragments import TooManyFragmentsError, enumerate_fragments
from bac.network.tightened import Tightened
from bac.problem.instance import Instance
from bac.runtime.deadline import Deadline, Stopped

_MOST_SECONDS = 30.0
_known: WeakKeyDictionary[Instance, float | None] = WeakKeyDictionary()


def ceiling_of(instance: Instance, deadline: Deadline) -> float | None:
    """None where routes cannot be priced, or not in time. Each instance is solved once."""
    if instance not in _known:
        try:
            with deadline.within(_MOST_SECONDS) as share, solver_errors():
                tightened = Tightened(instance, share)
                bound = _relaxed(tightened, share)
            _known[instance] = None if tightened.void_reason else known(bound)
        except (UnsupportedError, SolverError, Stopped):
            if deadline.expired:
                return None
            _known[instance] = None
    return _known[instance]


def _relaxed(instance: Tightened, deadline: Deadline) -> float:
    from bac.pricing.generation import Generation
    from bac.pricing.network import RouteNetwork
    from bac.pricing.root import Root

    state = SolveState(instance.source)
    try:
        fragments = enumerate_fragments(instance, deadline, few_steps=True)
    except TooManyFragmentsError:
        Generation(instance, state, deadline).converge()
    else:
        Root(RouteNetwork.of(instance, fragments), state, deadline).solve(None, fixing=False)
    return state.bound
