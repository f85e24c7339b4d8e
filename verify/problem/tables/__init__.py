"""Turns a claim's table into groups of rows, one for each point."""
