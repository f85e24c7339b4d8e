"""Jacquod 2025: claims, figures, and in `paper` the list of equations."""
