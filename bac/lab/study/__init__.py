"""Grids of runs that can be stopped and resumed."""
