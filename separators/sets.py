"""The named cut sets. A set skips the members whose views a model lacks."""

import bac

DEFAULT = bac.CutSet("default", ["ride_rows", "event_times"])
