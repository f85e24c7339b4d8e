"""Turns a step into tests, each of which is one reading of it in the terms of the model."""
