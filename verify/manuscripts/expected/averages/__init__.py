"""Ways to give an average a closed tree: from a law, from a process's generator, or by Wick pairings."""
