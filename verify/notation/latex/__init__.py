"""LaTeX → tree: atoms, then terminals, then the grammar. `reader` runs all three."""
