"""Other readings of a claim or its table, on which a verdict must not depend."""
