"""The kinds of model that a network is made of, and the ones that come with it."""
