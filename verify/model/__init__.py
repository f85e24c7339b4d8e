"""What a paper says of its symbols, as frozen data. It imports no check."""
