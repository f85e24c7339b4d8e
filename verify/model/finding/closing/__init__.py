"""Gives every symbol and function of a draft its meaning."""
