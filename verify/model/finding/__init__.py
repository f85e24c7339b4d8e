"""Finds the model that a manuscript states, as the table of a claim file."""
