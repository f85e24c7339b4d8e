"""Lechón-Alonso et al. 2026: claims, figures, and in `paper` the list of equations."""

from ..citing import Citing

entry = Citing("Lechón-Alonso et al. 2026")
