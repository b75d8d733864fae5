"""Cuts on the battery and on visits to stations."""
