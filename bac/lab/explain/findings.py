"""What was proven about an instance with no plan, as values and as sentences."""

from typing import Any, Literal

import attr
import attrs

FORMAT = 1

_STATION_CAVEAT = (
    "Other requests could still help, as a vehicle may make two visits to stations in turn only "
    "with a request between them."
)
_AT_STATIONS = {
    "plugs": "The stations have too few plugs.",
    "charge_curve": "The charging curve makes charging too slow.",
    "charging": "The charging curve and the limit on plugs leave too little time to charge.",
}


@attrs.frozen
class Miss:
    """A request that no vehicle can serve alone or, with no `request`, a vehicle that is stuck.

    Attributes:
        rule, amount: what is missed and by how much, in that rule's unit. Under "charge_curve",
            the amount is that of the rule which the slow charging breaks.
        certain: whether this holds whatever else the vehicles serve.
    """

    request: int | None
    name: str
    rule: str
    amount: float
    message: str
    certain: bool


@attrs.frozen
class Conflict:
    """Requests that the fleet cannot serve together.

    Attributes:
        certain: whether this holds whatever else the vehicles serve.
        shrunk: whether each request was found to be needed; if not, time ran out.
    """

    requests: tuple[int, ...]
    names: tuple[str, ...]
    certain: bool
    shrunk: bool

    @property
    def message(self) -> str:
        if not self.requests:
            return "Even with no request, the vehicles cannot all reach an end depot."
        if len(self.requests) == 1:
            return f"The fleet cannot serve request {self.names[0]}, even alone."
        more = "" if self.shrunk else " Time ran out; fewer may conflict too."
        names = ", ".join(self.names)
        return f"These {len(self.names)} requests cannot be served together: {names}.{more}"


@attrs.frozen
class Cure:
    """Whether a `change` to the whole instance gives it a plan. None means not proven either way.

    Attributes:
        remedy: "vehicles", "battery", "gamma", "visits", "duration", "shifts", "end_depots",
            "plugs", "charge_curve", or "charging" for those last two together.
    """

    remedy: str
    change: str
    cures: bool | None

    @property
    def message(self) -> str:
        outcome = {True: "there is a plan", False: "there is still no plan", None: "not settled"}
        return f"With {self.change}: {outcome[self.cures]}."


@attrs.frozen
class Explanation:
    """Why an instance has no plan. `lines` says it in words, and `to_dict` as JSON values."""

    status: Literal["infeasible", "feasible", "unknown"]
    unservable: tuple[Miss, ...] = ()
    conflict: Conflict | None = None
    cures: tuple[Cure, ...] = ()

    @property
    def lines(self) -> list[str]:
        if self.status == "feasible":
            return ["Under the standard rules, this instance has a plan."]
        causes: list[Miss | Conflict] = [*self.unservable, *filter(None, [self.conflict])]
        helping = [cure.remedy for cure in self.cures if cure.cures and self.status == "infeasible"]
        lines = [_AT_STATIONS[remedy] for remedy in helping if remedy in _AT_STATIONS]
        lines += [cause.message for cause in causes]
        lines = lines or ["No cause was proven in the time given."]
        if causes and not any(cause.certain for cause in causes):
            lines.append(_STATION_CAVEAT)
        return lines + [cure.message for cure in self.cures]

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def to_dict(self) -> dict[str, Any]:
        # Unlike `attrs.asdict`, this turns tuples into lists.
        return {"format": FORMAT, **attr.asdict(self), "lines": self.lines}
