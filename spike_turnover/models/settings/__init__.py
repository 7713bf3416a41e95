"""The settings of the published models. They load without torch."""
