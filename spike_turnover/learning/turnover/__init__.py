"""Rules that prune synapses and grow new ones. Each serves a Simulation and a Learner alike.

A rule decides three things: which synapses are pruned, how many grow, and which partners those join.
"""
