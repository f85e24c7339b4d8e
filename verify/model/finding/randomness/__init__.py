"""What a manuscript says of its random quantities: laws, moments and noise."""
