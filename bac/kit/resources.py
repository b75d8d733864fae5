"""Charge along a route, for separators that follow one. It is exact for any mix of rates."""

from bac.resources.charge import Charge, behind, drive, in_time, may_pass, plug_in

__all__ = ["Charge", "behind", "drive", "in_time", "may_pass", "plug_in"]
