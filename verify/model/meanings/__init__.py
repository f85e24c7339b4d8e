"""What a paper's symbols mean in its model. It needs no draws, so an exact check can use it too.

`glossary` collects the meanings that definitions give and sentences propose. `expansion` writes any tree in
the `vocabulary` of the model alone. `circumstances` says for which case a display is stated.
"""
