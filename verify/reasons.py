"""Reasons as values. A check decides by a reason's kind, and only `phrasing` turns one into words."""

from dataclasses import dataclass
from enum import Enum
from typing import Self


class Because(Enum):
    """The base of each table of reasons. A member's text is a template, and calling it fills the blanks.

    >>> class Doubt(Because):
    ...     UNUSED = "premise {} was not used"
    >>> Doubt.UNUSED(3).kind is Doubt.UNUSED
    True
    """

    template: str

    def __new__(cls, template: str) -> Self:
        # Members are told apart by position, so two that come to read alike stay two.
        member = object.__new__(cls)
        member._value_, member.template = len(cls.__members__), template
        return member

    def __call__(self, *details: object) -> "Detailed":
        return Detailed(self, details)

    @property
    def kind(self) -> Self:
        return self


@dataclass(frozen=True)
class Detailed:
    """A reason with its details: names, numbers, trees, other reasons, or tuples of those."""

    kind: Because
    details: tuple[object, ...]


Reason = Because | Detailed


class Plain(Because):
    """Reasons that only pass on their details."""

    QUOTED = "{}"
    SENTENCES = "{:spaces}"
    SENTENCE = "{:sentence}"
