"""Branch-and-cut: a model with its plugins, the guard on their cuts, and the adapter to SCIP."""
