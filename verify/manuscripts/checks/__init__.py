"""The kinds of obligation, one to a file. See docs/extending.md."""

from . import derived_later, follows

CHECKS = (
    follows.CHECK,
    derived_later.CHECK,
)
