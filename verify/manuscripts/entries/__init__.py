"""Works a step out entry by entry, from the matrices and vectors that the text has written out.

`in_force` finds those and the formulas that use them, and `working` turns a side into its entries.

Blocks such as I_n are taken as 1 by 1, which can show a slip and never confirms a step. A written matrix may
have no dots, and blocks that are themselves written out are not joined.
"""
