"""How many species of a random pool survive: the exact law, its saddle point and its mode."""
