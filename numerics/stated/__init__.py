"""Simulates a model that is given as data: expressions, laws and dynamics. No text is run as code."""
