"""Sets names, text, formulas and whole derivations in LaTeX."""
