"""The route relaxation's bound, which is about as far as cuts on single routes can go."""

from weakref import WeakKeyDictionary

from bac.engine.record import Record, known
from bac.errors import SolverError, UnsupportedError, solver_errors
from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.problem.instance import Instance
from bac.runtime.deadline import Deadline, Stopped

_MOST_SECONDS = 30.0
_known: WeakKeyDictionary[Instance, float | None] = WeakKeyDictionary()


def ceiling_of(instance: Instance, deadline: Deadline) -> float | None:
    """None where routes cannot be priced, or not in time. Each instance is solved once."""
    from bac.pricing.network import RouteNetwork
    from bac.pricing.root import Root

    if instance not in _known:
        try:
            with deadline.within(_MOST_SECONDS) as share, solver_errors():
                tightened = Tightened(instance, share)
                network = RouteNetwork.of(tightened, enumerate_fragments(tightened, share))
                root = Root(network, Record(instance), share)
                root.solve(None, fixing=False)
            _known[instance] = None if tightened.doubt else known(root.bound)
        except (UnsupportedError, SolverError, Stopped):
            if deadline.expired:
                return None
            _known[instance] = None
    return _known[instance]
