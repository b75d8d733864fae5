"""How tables and figures name an arm. Its model and its cuts are never one word."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from bac.lab.report.table import Column

Arm = Mapping[str, Any]
"""An arm as a study's index has it."""

ARM_COLUMNS = [Column(heading) for heading in ("Arm", "Model", "Cuts", "Strategy")]


def strategy_of(arm: Arm) -> str:
    """Older folders have only `plain`."""
    return str(arm.get("strategy") or ("plain" if arm["plain"] else "tuned"))


def cuts_of(arm: Arm) -> str:
    cuts = arm["cuts"] or ("none" if strategy_of(arm) == "plain" else "default")
    return f"{cuts} (control)" if arm.get("control") else cuts


def _parts(arm: Arm) -> tuple[str, str, str]:
    """Its name before, within and after the brackets that hold its cuts, less a control's mark."""
    name = arm["name"].removesuffix(f" + {arm['control']}") if arm.get("control") else arm["name"]
    found = re.fullmatch(r"(.+) \[(.+?)\](.*)", name)
    if found and found[2].split()[-1] in (arm["cuts"] or ""):
        return found[1], found[2], found[3]
    return name, "", ""


def variant_of(arm: Arm) -> str:
    """What its name says beyond its model, cuts and strategy."""
    before, _, after = _parts(arm)
    said = (arm["formulation"].lower(), strategy_of(arm))
    words = f"{before}{after}".split(" ")
    return " ".join(word for word in words if word.lower() not in said)


def label(arm: Arm) -> str:
    """For a legend, or a heading over several columns."""
    before, cuts, after = _parts(arm)
    control = " (control)" * bool(arm.get("control"))
    return before + (f", cuts {cuts}" if cuts else "") + (f",{after}" if after else "") + control


def arm_cells(arm: Arm) -> list[str]:
    return [variant_of(arm), arm["formulation"], cuts_of(arm), strategy_of(arm)]


class Names:
    """The columns that tell these arms apart, and each arm's cells in them."""

    def __init__(self, arms: Iterable[Arm]) -> None:
        self._arms = {arm["name"]: arm for arm in arms}
        self.strategies = list(dict.fromkeys(map(strategy_of, self._arms.values())))
        self.columns = ARM_COLUMNS

    def cells(self, name: str) -> list[str]:
        """A table states a strategy once, if all its arms have it."""
        *cells, strategy = arm_cells(self._arms[name])
        return [*cells, strategy if self.strategies[1:] else ""]

    def label(self, name: str) -> str:
        return label(self._arms[name])
