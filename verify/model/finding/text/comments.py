"""Reads what a comment, or a claim file's own keys, supply to a model: `% ecoverify: model until rest`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ....claim import Origin
from ....errors import NotationError
from ....inputs.manuscript.formulas import Formula
from ....notation.plain.of_models import read_statement
from ....notation.printing import to_text
from ....notation.tree import Call, Node, Relation

KEYS = ("equation", "reaction", "start", "until", "calculus", "index", "size", "observe")
_SHAPES = {
    "none": "",
    "reaction": r".+->.+:.+",
    "calculus": "ito|stratonovich",
    "size": r"\w+",
    "until": r"rest|stationary|.+[=<>].+",
    **dict.fromkeys(("equation", "start"), r".+[=~].+"),
    **dict.fromkeys(("index", "observe"), r"\w+ *=.+"),
}


class Supplement(NamedTuple):
    """One entry of a model's table, as plain text. `at` is the position of the display that it belongs to."""

    key: str
    text: str
    at: int
    place: Origin

    @property
    def pair(self) -> tuple[str, str]:
        """The two parts of "q = ...", or of a reaction and its rate."""
        left, _, right = self.text.partition(":" if self.key == "reaction" else "=")
        return left.strip(), right.strip()

    @property
    def is_understood(self) -> bool:
        if self.key not in _SHAPES or not re.fullmatch(_SHAPES[self.key], self.text):
            return False
        return self.key not in ("equation", "start") or isinstance(plain_tree(self.text), Relation)


def is_about_the_model(comment: str) -> bool:
    return comment.lower().split()[:1] == ["model"]


def in_comments(formulas: Sequence[Formula]) -> Iterator[Supplement]:
    for at, formula in enumerate(formulas):
        for comment in filter(is_about_the_model, formula.declarations):
            _, key, text = (*comment.split(maxsplit=2), "", "")[:3]
            yield Supplement(key.lower(), text.strip(), at, Origin(formula.path, formula.line))


def in_keys(given: Mapping[str, Any], places: Mapping[str, Origin], at: int) -> Iterator[Supplement]:
    """The entries of a claim file's table."""
    singular = {"equations": "equation", "reactions": "reaction", "indices": "index"}
    for key, value in given.items():
        if isinstance(value, Mapping):
            sign = " : " if key == "reactions" else " = "
            entries = {
                name: f"{name}{sign}{to_text(text) if isinstance(text, Node) else text}"
                for name, text in value.items()
            }
        else:
            entries = dict(enumerate([value] if isinstance(value, str) else value))
        for entry, text in entries.items():
            place = places.get(f"{key}.{entry}") or places.get(key) or places.get("") or Origin(Path(), 0)
            yield Supplement(
                singular.get(key, key), to_text(text) if isinstance(text, Node) else text, at, place
            )


def plain_tree(text: str) -> Node | None:
    """An equation or an expression of a table, with no name declared. None if it cannot be read."""
    try:
        return read_statement(text, (), {})
    except NotationError:
        return None


def plain_reaction(arrow: str, rate: Node) -> Node | None:
    """The call `reaction` for "2 X -> 0" with its whole rate."""
    sides = [
        plain_tree(re.sub(r"(?<=\w) +(?=\w)|(?<=\b\d)(?=[A-Za-z])", "*", side)) for side in arrow.split("->")
    ]
    return Call("reaction", (*filter(None, sides), rate)) if len(sides) == 2 and all(sides) else None
