"""Simulates any expression in random matrices, by drawing them and multiplying them out.

`expression` evaluates one that is given as nested tuples, `simulation.matrix_model` makes a `Model` of
several, and `draws` has the ensembles.
"""
