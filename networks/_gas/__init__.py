"""The gas network, and the calculations on it alone."""
