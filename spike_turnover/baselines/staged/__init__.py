"""Baselines that learn in stages. They get the stages, the store and the shifts of the spiking network."""
