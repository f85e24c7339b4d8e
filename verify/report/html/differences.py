"""Finds the symbols of a typeset formula that a slip or a correction touches."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from xml.etree.ElementTree import Element

from latex2mathml.symbols_parser import convert_symbol

from ...notation.rewriting import common_ends

# With less in common than this, two formulas are not versions of each other.
_LEAST_SHARE = 0.6
# A change of no more symbols than this, in both formulas together, is highlighted in one piece.
_FEW = 8
_SCRIPTS = {"msub": " _", "msup": " ^", "msubsup": " _^"}
_TOKEN = re.compile(
    r"\\(?:begin|end)\s*\{[^{}]*\}(?:\{[lcr|]+\})?"
    r"|\\(?:left|right|middle|[Bb]igg?[lrm]?)(?![A-Za-z])\s*(?:\\[A-Za-z]+|\\?.)"
    r"|(?P<symbol>\\[A-Za-z]+(?![A-Za-z]|\s*\{))|\\[A-Za-z]+|\\.|(?P<digit>\d)|(?P<sign>[\w+\-=<>/!*()])",
    re.S,
)


def _symbols(node: Element, place: str = "") -> Iterator[tuple[Element, str]]:
    """Each symbol, with a key of its text and whether it is raised or lowered."""
    if node.text:
        yield node, place + node.text
    for rank, child in enumerate(node):
        yield from _symbols(child, place + _SCRIPTS.get(node.tag, "")[rank : rank + 1].strip())


def differing(formula: Element, other: Element) -> list[Element]:
    """The symbols of `formula` that `other` does not have in their place, if the two are alike."""
    own, keys = list(_symbols(formula)), [key for _, key in _symbols(other)]
    matcher = SequenceMatcher(None, [key for _, key in own], keys, autojunk=False)
    if matcher.ratio() < _LEAST_SHARE:
        return []
    if len(whole := between(formula, other)) + len(between(other, formula)) <= _FEW:
        return whole
    return [node for tag, a, b, _, _ in matcher.get_opcodes() if tag != "equal" for node, _ in own[a:b]]


def defaced(latex: str, start: int, stop: int) -> str:
    """`latex` with other symbols in a span. A span need not be whole groups, so it cannot be put in a box."""

    def other(token: re.Match[str]) -> str:
        if token.end() <= start or token.start() >= stop or token[0] == "_":
            return token[0]
        if token["digit"]:
            return str(9 - int(token[0]))
        return "?" if token["sign"] or (token["symbol"] and convert_symbol(token[0])) else token[0]

    return _TOKEN.sub(other, latex)


def between(formula: Element, other: Element) -> list[Element]:
    """The symbols of `formula` from the first that differs in `other` to the last."""
    own, keys = list(_symbols(formula)), [key for _, key in _symbols(other)]
    head, tail = common_ends([key for _, key in own], keys)
    return [node for node, _ in own[head : len(own) - tail]]
