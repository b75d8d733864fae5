"""Deadlines and compiled kernels, which every layer may use."""
