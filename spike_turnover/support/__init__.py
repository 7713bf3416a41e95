"""Errors, files, seeds and the machine's limits: what every other package uses."""
