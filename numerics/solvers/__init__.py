"""Equilibria and dynamics, for any model: complementarity, pivoting and time integration."""
