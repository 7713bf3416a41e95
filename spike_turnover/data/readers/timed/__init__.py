"""Readers for examples that unfold in time: spikes, sound and series."""
