"""Whether a step follows from what the text states before it, and if it does not, whether that is a slip.

A slip needs one of two grounds. The first is a small edit that makes the step hold (`mending`). A sign, a
number, a power or a root always counts. A wrong letter or a lost term counts only where the step carries a
chain on or rests on an equation, and an edit may not work by a zero or by emptying a range. The second is a
value that can be computed and that nothing unsaid could change (`mismatch`, `refutation`).
"""
