"""Settings of the library's larger models."""
