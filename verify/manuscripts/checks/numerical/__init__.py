"""The checks of numerical work: arithmetic with units, and difference formulas."""
