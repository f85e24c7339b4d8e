"""Turns premises into a plan for putting a random point on their solution set."""
