"""Jacquod 2025: claims, figures, and in `paper` the list of equations."""

from ..citing import Citing

entry = Citing("Jacquod 2025")
