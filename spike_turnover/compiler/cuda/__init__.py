"""Kernels for an NVIDIA GPU, written from Python as CUDA C++. docs/gpu.md is the guide."""
