"""The named cut sets. A set skips the members whose views a model lacks."""

import bac

DEFAULT = bac.CutSet("default", ["ride_rows", "event_times"])

# The text of the cuts that the paper takes from Stallhofer and Parragh (2025) was not available.
IEBF = bac.CutSet("iebf", ["ride_rows"], "A stand-in for the paper's cut 1, on dial-a-ride rules.")
REBF = bac.CutSet(
    "rebf",
    ["ride_rows", "soc_bounds", "arc_soc_bounds", "lifted_soc", "energy_path", "station_visits"],
    "A stand-in for the paper's cuts 1, 4, 6 and 7: `iebf` and the families on charge.",
)
