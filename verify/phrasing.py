"""Puts a reason into words, for a report. No check may import this."""

import re
from collections.abc import Iterable
from string import Formatter
from typing import Any

from ..theory.typesetting.names import LETTERS
from .notation.printing import to_text
from .notation.tree import Node
from .reasons import Because, Detailed

_SEPARATORS = {"spaces": " ", "commas": ", ", "semicolons": "; ", "ands": " and "}
# A lone letter that is no article, a Greek one, or a name with scripts or arguments.
_SYMBOL = re.compile(rf"(?:[b-zB-Z]|[aA]$|{'|'.join(sorted(LETTERS))})(?![\w'-])|[A-Za-z]+[_\[(^]")


def words(value: object) -> str:
    """The text of a reason, or of one of its details. None is no text."""
    if isinstance(value, Because | Detailed):
        return _Template().format(value.kind.template, *getattr(value, "details", ()))
    if isinstance(value, Node):
        return to_text(value)
    if isinstance(value, tuple):
        return listed(map(words, value))
    return "" if value is None else str(value)


def listed(phrases: Iterable[str]) -> str:
    """As in "a, b and c", each once."""
    *others, last = dict.fromkeys(phrases) or [""]
    return " and ".join(filter(None, (", ".join(others), last)))


def _opens_with_symbol(value: object) -> bool:
    """Whether its text does, so that a change of case would name another symbol."""
    if isinstance(value, Detailed) and (blank := re.match(r"\{(\d*)", value.kind.template)):
        return _opens_with_symbol(value.details[int(blank[1] or 0)])
    if isinstance(value, tuple | list) and value:
        return _opens_with_symbol(value[0])
    return isinstance(value, Node) or _SYMBOL.match(words(value)) is not None


class _Template(Formatter):
    """Besides the usual formats, a blank may name a separator, `{0:is/are}`, `lower` or `sentence`."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec in _SEPARATORS:
            return _SEPARATORS[format_spec].join(filter(None, map(words, value)))
        if "/" in format_spec:
            return format_spec.split("/")[len(value) > 1]
        if isinstance(value, int | float):
            return format(value, format_spec)
        text = words(value)
        if format_spec == "lower":
            return text if _opens_with_symbol(value) else text[:1].lower() + text[1:]
        if format_spec == "sentence":
            first = text[:1] if _opens_with_symbol(value) else text[:1].upper()
            return f"{first}{text[1:].rstrip('.')}." if text else ""
        return format(text, format_spec)
