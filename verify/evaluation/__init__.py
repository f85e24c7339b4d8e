"""The value of a tree: in arrays of doubles, in mpmath, in balls or in SymPy."""
