"""Dynamics with no noise: differential equations to a time, a condition or rest, and maps to rest."""
