"""The cpu engine: it writes machine code around a network's traced models."""
