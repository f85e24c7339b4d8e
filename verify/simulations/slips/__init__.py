"""What small edits of an equation show: its mutants, its repairs, and where it does hold.

A repair passes three tests: the measurements in hand do not reject it, fresh draws uphold it, and chance does
not explain its fit. No constant is fitted, since a free constant mends too much. For a table, the even rows
choose the repair and the odd rows confirm it.
"""
