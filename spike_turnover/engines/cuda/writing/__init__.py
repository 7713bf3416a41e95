"""Writing the kernel, which runs trials, training or a stretch of a simulation."""
