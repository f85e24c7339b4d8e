"""Spectra of X Xᵀ, for pure noise and for the identity plus noise."""
