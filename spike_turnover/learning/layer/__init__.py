"""A network as a torch module that gradients train."""
