"""What the user calls stops, requests, vehicles and times."""

import re
from collections.abc import Sequence

from bac.problem.instance import Instance

_STOP_NAME = re.compile(r"(.+?) (?:pickup|drop-off)(?: at (.+))?")


def stop_name(request: str, kind: str, place: str) -> str:
    return f"{request} {kind} at {place}" if place else f"{request} {kind}"


def node_name(instance: Instance, node: int) -> str:
    """The user's name for a node, or else its role, as in `pickup 3` or `station 40`."""
    if instance.names and instance.names[node]:
        return instance.names[node]
    kind = node_kind(instance, node)
    return f"{kind} {node - instance.n if kind == 'drop-off' else node}"


def node_kind(instance: Instance, node: int) -> str:
    if 1 <= node <= 2 * instance.n:
        return "pickup" if node <= instance.n else "drop-off"
    return "station" if instance.charge_rate[node] > 0 else "depot"


def request_name(instance: Instance, request: int) -> str:
    """The user's name for a request, or else its number."""
    name = instance.names[request] if instance.names else ""
    match = _STOP_NAME.fullmatch(name)
    return match[1] if match else name or str(request)


def left_out(instance: Instance, requests: Sequence[int]) -> str:
    """The sentence that names the requests which a plan does not serve."""
    names = ", ".join(request_name(instance, request) for request in requests)
    count = f"{len(requests)} of {instance.n} request{'s' * (instance.n != 1)}"
    return f"Left out, for a penalty of {instance.penalties(requests):,.2f} ({count}): {names}"


def stop_place(instance: Instance, node: int) -> str:
    """The name of the place of a pickup or drop-off, or nothing."""
    match = _STOP_NAME.fullmatch(instance.names[node] if instance.names else "")
    return (match and match[2]) or ""


def vehicle_name(instance: Instance, index: int) -> str:
    """The user's name for a vehicle, or else its number, counted from 1."""
    return instance.vehicles[index].name or str(index + 1)


def format_time(instance: Instance, time: float) -> str:
    """A clock time if the user wrote clock times, with hours that run on past 24."""
    if instance.clock is None:
        return f"{time:.2f}"
    minutes, seconds = divmod(round(time * instance.clock), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
