"""Turning a user's examples into inputs, and saying what was done to them."""
