"""From what trials found to an outcome: whether agreement confirms a step, and a difference refutes it."""
