"""Cuts on the order of stops, from time windows, ride limits and seats."""
