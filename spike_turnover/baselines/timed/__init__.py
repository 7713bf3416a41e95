"""Baselines for examples that unfold in time."""
