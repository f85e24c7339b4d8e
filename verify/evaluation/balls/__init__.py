"""Numerical methods on balls: numbers that carry a bound on their own error. They know no tree."""
