"""Competitive communities (αI + B) x = 1: their thresholds and their assembly."""
