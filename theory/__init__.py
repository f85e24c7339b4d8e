"""SymPy derivations and their compiled evaluators. Nothing here draws a random number."""
