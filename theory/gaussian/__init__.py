"""Gaussian averages that several models need: Wick pairings, half-planes and tails."""
