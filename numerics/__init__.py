"""Ensembles and direct simulation. Nothing here knows a formula that it is meant to check."""
