"""What writes the code of trials and rules."""
