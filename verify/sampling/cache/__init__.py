"""Draws kept in memory and on disk, under a digest of the code that made them."""
