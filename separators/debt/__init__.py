"""Debt cuts. `state_debt` has the families, and the other modules are their search."""
