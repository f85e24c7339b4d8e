"""Random Lotka-Volterra communities: the Neumann series, its sum, and the cavity solution."""
