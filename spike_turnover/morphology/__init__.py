"""Trees of compartments, and the SWC and GENESIS files that hold them."""
