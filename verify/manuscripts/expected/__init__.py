"""Computes what a stated series, asymptotic form or average should be. See docs/manuscripts.md.

`sources` gathers the equations that a step may need, and `closing` puts them in, until a tree has only free
letters. `values` evaluates such a tree, and `points` and `limits` compare two. `kinds/` has the obligations.
"""
