"""Whether a step follows from what the text states before it, and if it does not, whether that is a slip."""
