"""The report of a stored study on the reduced neuron of release 0.3, which can no longer be run."""
