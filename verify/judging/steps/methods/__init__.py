"""The ways to judge a step in one world, by its kind of relation, and the search for the worst world."""
