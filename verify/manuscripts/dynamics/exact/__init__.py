"""Quantities that equations determine: their values at generic points, and their closed forms."""
