"""Claims, search, statistics and reports."""
