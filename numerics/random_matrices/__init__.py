"""Simulates any expression in random matrices, by drawing them and multiplying them out.

`simulation.matrix_model` makes a `Model` of SymPy matrix expressions, and `draws` has the ensembles.
"""
