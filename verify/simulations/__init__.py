"""Formulas checked against draws, from a simulator or from a table."""
