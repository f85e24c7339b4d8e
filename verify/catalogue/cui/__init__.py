"""Cui, Marsland and Mehta 2021: claims, figures, and in `paper` the list of equations."""

from ..citing import Citing

entry = Citing("Cui, Marsland and Mehta 2021")
