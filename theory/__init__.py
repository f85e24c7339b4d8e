"""SymPy derivations and their compiled evaluators. Nothing here draws a random number."""

import sys

from .moved import MovedModules

sys.meta_path.append(MovedModules())
