"""Serván et al. 2018: claims, figures, and in `paper` the list of equations."""
