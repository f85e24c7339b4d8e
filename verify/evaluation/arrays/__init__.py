"""Integrals, series and derivatives in NumPy arrays. A value that cannot be vouched for is NaN."""
