"""LaTeX → tree: `scanner` makes atoms, `brackets` pairs them, `grammar` reads them."""
