"""The large-size limit of any rational expression in random matrices.

`traces.derive_traces` and the derivations of `eigenvalues/` take SymPy matrix expressions and an
`Ensembles`. They take out the terms of finite rank (`finite_rank`), write the rest as a block matrix
(`pencil`), solve its Dyson equation in numbers on a branch that is certified to be the physical one
(`dyson`), and write the same equation in symbols (`equations`, `elimination`). Method: arXiv:math/0703510
and arXiv:1511.05330. `finite_size/` has exact means.
"""
