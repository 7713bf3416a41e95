"""What a simulation records, as tables and as a figure."""
