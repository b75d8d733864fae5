"""A stored `Result.strategy` in words."""

from collections.abc import Mapping
from typing import Any


def strategy_label(strategy: Mapping[str, Any]) -> str:
    """For a table: its name, and the choices that differ from that preset's."""
    changes = [f"{choice} {_text(strategy[choice])}" for choice in strategy["changed_by"]]
    return ", ".join([strategy["name"], *changes])


def strategy_line(strategy: Mapping[str, Any]) -> str:
    """Its name, what is on, what is off, and what changed a choice."""
    causes = strategy["changed_by"]

    def named(choice: str, value: str = "") -> str:
        return f"{choice}{value} (by {causes[choice]})" if choice in causes else choice

    parts = [
        f"{_text(state)}: {', '.join(choices)}"
        for state in (True, False)
        if (choices := [named(choice) for choice, value in strategy.items() if value is state])
    ]
    numbers = (choice for choice in causes if not isinstance(strategy[choice], bool))
    parts += [named(choice, f" {_text(strategy[choice])}") for choice in numbers]
    return f"Strategy {strategy['name']}; {'; '.join(parts)}"


def _text(value: Any) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else f"{value:g}"
