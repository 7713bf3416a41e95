"""How a user's examples become a network's inputs."""
