"""The named cut sets. A set skips the members whose views a model lacks."""

import attrs

import bac

UPFRONT = bac.CutSet("upfront", ["ride_rows", "event_times"], "The up-front rows on events.")

# A set has `plug_debt` only on an instance with limited plugs.
_ON_PATHS = ["state_debt", "path_fixing", "plug_debt"]

IEBF_DEFAULT = bac.CutSet(
    "default", ["ride_rows", "fork", "fragment_excess", *_ON_PATHS], formulations=["iebf"]
)
ROUNDED_DEFAULT = bac.CutSet("default", ["lifted_chains", *_ON_PATHS], formulations=["rounded"])
GRID_DEFAULT = bac.CutSet("default", [], formulations=["tsffcs", "btsff"])
# For a user's own formulation, which gets those that its views allow.
DEFAULT = bac.CutSet("default", [*IEBF_DEFAULT.members, "direct_fork", "subset_row"])
# These need no linking variables, so they cut the first root. The others wait for the restart.
_UNLINKED = ["direct_fork", "time_conflict", "charging_time_flow", "fragment_excess"]
REBF_DEFAULT = bac.CutSet(
    "default",
    ["ride_rows", *_UNLINKED, "fork", "detour_debt", "detour_fixing", "plug_debt"],
    formulations=["rebf"],
)


def _on_curves(linear: bac.CutSet) -> bac.CutSet:
    """Each family on curves finds what its linear twin does, so only one of them need run."""
    twins = ("state_debt", "detour_debt", "path_fixing", "detour_fixing", "lifted_chains")
    kept = [name for name in linear.members if name not in twins]
    members = [*kept, "curve_debt", "curve_fixing", "curve_chains"]
    return attrs.evolve(linear, members=members, feature="charging curves")


IEBF_CURVED, REBF_CURVED, ROUNDED_CURVED = map(
    _on_curves, (IEBF_DEFAULT, REBF_DEFAULT, ROUNDED_DEFAULT)
)

# The text of the cuts that the paper takes from Stallhofer and Parragh (2025) was not available.
IEBF = bac.CutSet("iebf", ["ride_rows"], "A stand-in for the paper's cut 1, on dial-a-ride rules.")
REBF = bac.CutSet(
    "rebf",
    ["ride_rows", "event_soc", "copy_bounds", "charge_fork"],
    "A stand-in for the paper's cuts 1, 4, 6 and 7: `iebf` and the families on charge.",
)

LOCAL = bac.CutSet(
    "local_modes",
    ["local_cuts", "local_charge", "local_events", "local_excess"],
    "Local cuts in all their modes.",
)

DEBT_VARIANTS = bac.CutSet(
    "debt_variants", ["detour_debt", "fine_debt"], "Other searches for the cuts of `state_debt`."
)
