"""The cavity method for any densely coupled random dynamics that comes to rest. See docs/derive.md.

Symbolic, in order: `dynamics`, `sums`, `totals`, `fields`, `roots`, `averages`, and `closure`, joining them.
Numerical: `integrals`, `solving` and `stability`.
"""
