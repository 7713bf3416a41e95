"""What every group of settings shares."""
