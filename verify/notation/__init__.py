"""Equations as trees: reading, printing, evaluating and editing them."""
