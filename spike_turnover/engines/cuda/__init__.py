"""The cuda engine: it writes a Numba kernel around a network's traced models."""
