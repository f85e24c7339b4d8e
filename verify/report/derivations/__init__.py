"""A derivation step by step: that of a claim, and the one that `derive` returns."""
