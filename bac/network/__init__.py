"""Preprocessing, and the networks that models are built on."""
