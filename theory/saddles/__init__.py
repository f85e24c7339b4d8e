"""Sums and integrals by their saddle points, and the conditions for a function to be stationary."""
