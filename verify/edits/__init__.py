"""The equations that are one slip away from a given one. Only trees are involved."""
