"""Integrates what is random in time: reactions, recursions and stochastic differential equations."""
