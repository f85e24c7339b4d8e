"""What a manuscript states: its chains of relations, its symbols and its limits. Nothing is checked here."""
