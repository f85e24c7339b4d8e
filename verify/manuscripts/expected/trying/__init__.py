"""Tries, in doubles, the few things that a closed form could be of an earlier formula.

Doubles are quick enough to try every small edit against each. They can show a slip, and never confirm a step.
"""
