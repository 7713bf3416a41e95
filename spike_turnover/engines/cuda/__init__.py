"""The cuda engine: it writes a CUDA kernel around a network's traced models. docs/gpu.md is the guide."""
