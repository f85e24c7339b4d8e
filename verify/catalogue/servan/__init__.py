"""Serván et al. 2018: claims, figures, and in `paper` the list of equations."""

from ..citing import Citing

entry = Citing("Serván et al. 2018, supplement")
