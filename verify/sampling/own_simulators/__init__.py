"""Makes a model of a user's own simulator."""
