"""A manuscript as the search for its model sees it: statements, sentences and names."""
