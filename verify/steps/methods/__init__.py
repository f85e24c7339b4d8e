"""The ways to judge a step in one point, by its kind of relation, and the search for the worst point."""
