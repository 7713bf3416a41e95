"""Making a network's `Description`, and finding what a description cannot show."""
