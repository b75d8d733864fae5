"""Local cuts. `local_cuts` has the families, and the other modules are their search."""
