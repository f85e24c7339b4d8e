"""Computes what a stated result about a deterministic model should be. See docs/manuscripts.md.

`script` lists a manuscript's equations with the words around them. `judging` goes through those in order,
keeping the meaning of each symbol in a `scope`. Each of the `kinds` proposes what a result is, and `exact`
compares the two and derives the right expression.

Words and notation only propose. The formula is compared at generic positive parameters, on each root found.
If the text names the quantity, a mismatch is a slip. If it only hints, as a bare x^* does, one small edit
must mend it. If it says nothing, a match is named and the step stays open. A mismatch is also open after an
earlier slip, among `hedges`, with a symbol foreign to the model, or where the fixed points form a curve.
"""
