"""What the report writes as LaTeX: margin marks and derivations."""
