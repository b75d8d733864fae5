"""Finding new classes of cuts, and testing whether a cut is new."""
