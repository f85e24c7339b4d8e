"""What can be told of a step from its trees alone, before any number is drawn."""
