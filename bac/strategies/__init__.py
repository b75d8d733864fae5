"""The built-in branching rules and heuristic plugins."""
