"""Computes what a stated result about a deterministic model should be. See docs/manuscripts.md.

`script` lists a manuscript's equations with the words around them. `judging` goes through those in order,
keeping the meaning of each symbol in a `scope`. Each of the `kinds` proposes what a result is, and `exact`
compares the two and derives the right expression.
"""
