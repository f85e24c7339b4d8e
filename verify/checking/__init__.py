"""One way to check claims and manuscripts, for the command, for Python and for pytest."""
