"""Computes what a stated series, asymptotic form or average should be. See docs/manuscripts.md.

`sources` gathers the equations that a step may need, and `closing` puts them in, until a tree has only free
letters. `values` evaluates such a tree, and `points` and `limits` compare two. `kinds/` has the obligations.

A mismatch is no slip if the form is only rough, is a moment closure, or is right in another convention, in a
further limit or under another formula of the text. It needs a small edit to be one if the sentence opens a
case, or if only the logarithms of the sides are claimed to agree.
"""
