"""The statements that make a model move: rates, recursions and jumps."""
