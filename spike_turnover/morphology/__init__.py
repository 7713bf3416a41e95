"""Trees of compartments, and the SWC, Neurolucida and GENESIS files that hold them."""
