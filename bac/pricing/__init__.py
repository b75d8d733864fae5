"""Branch-price-and-cut over whole routes: labelling, the master, branching and enumeration."""
