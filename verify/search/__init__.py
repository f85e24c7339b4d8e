"""Searches a range of parameters for the points where a statement is likeliest to be false."""
