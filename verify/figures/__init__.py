"""The papers' figures, redrawn with theory over simulation."""
