"""Integrates what is random in time: reactions, recursions and stochastic differential equations.

A pilot with a fixed seed and a bound on counted work chooses the time step and the burn-in, so a plan is the
same on every machine. It aims at a bias below 0.001 standard deviations in general test functions, which is
the standard error of a million draws. Its own draws decide no verdict.
"""
