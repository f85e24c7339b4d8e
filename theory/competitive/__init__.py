"""Feasibility and stability of (αI + B) x = 1, exactly and for large communities."""
