"""Cuts on the arcs of an event network."""
