"""Eigenvalues of simulated matrices."""
