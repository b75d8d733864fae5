"""Tests of cuts against every feasible plan of tiny instances."""
