"""Giving a trained network's encoding more inputs, for later training data that it could not tell apart.

The inputs that there are keep their meaning and their places. The new ones come after them, and respond only to values
that the earlier data lacked. So earlier examples that are prepared already need only be padded with silence.
"""
