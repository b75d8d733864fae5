"""Debt cuts: time and charge along whole routes, projected onto the event arcs."""

from collections.abc import Iterator
from functools import partial

import bac
from bac.kit import Tightened
from bac.kit.flow_networks import DETOUR_FLOWS, EVENT_FLOWS, FRAGMENT_FLOWS, FlowNetwork
from bac.separators.debt.search import DebtSearch

_family = partial(bac.separator, max_cuts=50, max_rounds=400, optional_requests=True)


class _Debts:
    _network_at = staticmethod(FlowNetwork.of)

    def __init__(
        self,
        instance: Tightened,
        network: object,
        max_states: int = 8000,
        states: int = 40,
        memory: float = 0.93,
        min_violation: float = 0.02,
    ) -> None:
        if not 0 <= memory <= 1:
            raise bac.InputError(f"memory={memory} of the debt cuts: expected 0 to 1")
        self._parameters = max_states, states, memory, min_violation
        self._search: DebtSearch | None = None

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        self._search = self._search or DebtSearch(self._network_at(point), *self._parameters)
        return self._search.cuts(point)


class _DetourDebts(_Debts):
    _network_at = staticmethod(FlowNetwork.of_detours)


@_family(needs=EVENT_FLOWS, or_needs=FRAGMENT_FLOWS, name="state_debt")
class StateDebt(_Debts):
    """A vehicle that has become late or low on charge must take an arc that makes up for it.

    Give each state (see `bac.kit.event_states`) at each event a debt, never less for a worse state,
    and 0 at depots. Let r[a] be the most by which the debt can fall along arc a, over all states
    that can drive it; it is negative if the debt must rise. Then:

        sum_a r[a] z[a] >= 0

    Valid for any such debts, because along a route the falls sum to 0. They are chosen to cut off
    both the point and a mean of the earlier ones, whose weight falls by the factor `memory` each
    round, so that the LP cannot simply go back to the arcs that it has left. The search begins with
    `states` at each event, and at the root doubles them up to `max_states` in all. `time_conflict`
    is the case of one event. Derived here.
    """


@_family(needs=DETOUR_FLOWS, name="detour_debt")
class DetourDebt(_DetourDebts):
    """`state_debt` with each visit to a station as one arc, from the stop before to the stop after.

    On REBF, vehicles of the whole day meet at a station's event, where few states cannot tell them
    apart. The view `charging` keeps them apart, and is 0 for a detour that misses a window. Valid
    as `state_debt` is, which it equals on IEBF.
    """


@_family(needs=DETOUR_FLOWS, name="fine_debt", max_depth=0, delayed=True)
class FineDebt(_DetourDebts):
    """`detour_debt` with many more states, for the last of the root's gap. Valid as that is."""

    def __init__(self, instance: Tightened, network: object, max_states: int = 100_000) -> None:
        super().__init__(instance, network, max_states, states=80, min_violation=1e-3)


@_family(needs=DETOUR_FLOWS, or_needs=FRAGMENT_FLOWS, name="curve_debt", feature="charging curves")
class CurveDebt(_Debts):
    """`detour_debt`, where a stay gains only what the station's charging curve gives.

    Valid as `state_debt` is, since no vehicle can beat the states of `bac.kit.stays` either.
    """

    _network_at = staticmethod(FlowNetwork.on_curves)
