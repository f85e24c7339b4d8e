"""LaTeX → tree: `lexing` makes atoms, and `grammar` reads them. `reader` is the way in for declared names."""
