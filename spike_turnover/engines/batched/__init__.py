"""The torch engine's quick step: a batch of trials at once, from the traced equations. Gradients pass through it."""
