"""The library of somas, branches, receptors, channels and plasticity. A user's models are written the same way."""
