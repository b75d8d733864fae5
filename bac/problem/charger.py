"""How fast a station charges a battery."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import attrs

Curve = tuple[tuple[float, float], ...]
"""Pairs (share, factor): from that share of the battery on, the rate is times that factor."""


def as_curve(pairs: Iterable[Sequence[float]]) -> Curve:
    return tuple((float(share), float(factor)) for share, factor in pairs)


def slows(curve: Curve) -> bool:
    """Whether the curve ever charges at less than the full rate."""
    return any(share < 1 and factor < 1 for share, factor in curve)


@attrs.frozen
class Charger:
    """One station, for one size of battery. The rate never rises as the battery fills.

    So charging at `rate` throughout is a relaxation. The first piece of the curve goes on below an
    empty battery and the last above a full one, so that a plan's misses can be measured.
    """

    rate: float
    battery: float
    curve: Curve = ()

    @property
    def pieces(self) -> list[tuple[float, float]]:
        """The charge from which each rate applies, and that rate. The first is from -infinity."""
        slower = [(share * self.battery, self.rate * f) for share, f in self.curve if share < 1]
        return [(-math.inf, self.rate), *slower]

    def after(self, soc: float, stay: float) -> float:
        """The charge after charging for so long from `soc`."""
        if not self.curve:
            return soc + self.rate * stay
        for (_, rate), (end, _) in pairwise(pieces := self.pieces):
            if soc + rate * stay <= end:
                return soc + rate * stay
            if soc < end:
                soc, stay = end, stay - (end - soc) / rate
        return soc + pieces[-1][1] * stay

    def duration(self, soc: float, gain: float) -> float:
        """How long it takes to gain so much from `soc`."""
        return gain / self.rate + self.slowdown(soc + gain) - self.slowdown(soc) if gain else 0.0

    def at_full_rate(self, soc: float, stay: float) -> float:
        """How long the gain of a stay would take with no curve."""
        return (self.after(soc, stay) - soc) / self.rate if self.curve else stay

    def slowdown(self, soc: float) -> float:
        """How much longer than at the full rate it takes to charge up to `soc`. It is convex."""
        return max(slope * soc + base for slope, base in self.slowdown_lines) if self.curve else 0.0

    @property
    def slowdown_lines(self) -> list[tuple[float, float]]:
        """For each piece, the slope and the intercept of `slowdown` there."""
        lines = [(0.0, 0.0)]
        for level, rate in self.pieces[1:]:
            (before, base), slope = lines[-1], 1 / rate - 1 / self.rate
            lines.append((slope, base + (before - slope) * level))
        return lines
