"""Reads random matrices and expressions in them, for `derive` and for a claim's `matrices`.

`declarations` reads "iid(n, c*n)". `expressions` turns a tree into SymPy matrices, whose shapes it checks.
`measures` replaces the traces of a claim by observables, and `simulated` makes the model that
measures them. `typed` reads an expression that declares no parameters.
"""
