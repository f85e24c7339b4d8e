"""Works a step out entry by entry, from the matrices and vectors that the text has written out.

`in_force` finds those and the formulas that use them, and `working` turns a side into its entries.
"""
