"""Comparing formulations and cut sets fairly."""
