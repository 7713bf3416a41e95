"""Guards that hold for any format: against a score that is too good, and data that is not what it seems."""
