"""Fixing by paths. `path_fixing` has the family, and the other modules are its search."""
