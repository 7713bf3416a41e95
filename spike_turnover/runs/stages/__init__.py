"""Runs that learn in stages: one that splits its classes, and one that goes on from a finished run."""
