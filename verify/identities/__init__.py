"""Relations between expressions, checked with no simulation."""
