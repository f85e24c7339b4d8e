"""Plain text → tree. `parse` is the way in for declared names."""

from .reader import parse

__all__ = ["parse"]
