"""What the prose may be saying of a symbol, in words too loose to rely on.

A hint convicts no step. But a guess that goes against one does not confirm a step either.
"""

import re
from collections.abc import Iterator
from typing import Literal

from ....inputs.manuscript.formulas import Formula
from .cues import first_sentence, last_sentence

Hint = Literal["random", "correlated", "matrix", "small", "large"]

_MATH = re.compile(r"\$[^$]*\$")
# The clause that follows a symbol, past the other members of its list.
_CLAUSE = re.compile(
    r"(?:[ ,]*(?:and )?(?:the (?:[\w-]+ ){1,3})?\$[^$]*\$)*([^$,;]*?)(?:\b(?:and|with|of|in)\b|[$,;]|$)"
)
_RANDOM = re.compile(r"(?<!non-)(?<!not )\b(?:random|stochastic|fluctuat|nois[ey]|var(?:y|ies)\b)")
_CORRELATED = re.compile(r"\b(?:correlat|covar(?:y|iance(?! matri))|dependen)|\bnot (?:\w+ )?independent")
_MATRICES = re.compile(r"\b(?:matri(?:x|ces)|operators?|commut\w+)\b")
# The usual letters of the quantities by which authors name a regime. Those after a slash go the other way.
_LETTERS = {
    "temperature": "T / beta",
    "selection": "s",
    "mutation": "mu u U",
    "migration": "m",
    "dispersal": "m D",
    "recombination": "r c",
    "noise": "sigma D",
    "disorder": "sigma",
    "field": "h H",
    "coupling": "J g",
    "interaction": "alpha sigma J",
    "densit(?:y|ies)": "n N rho",
    "population": "N",
    "communit(?:y|ies)": "S",
    "system": "N S",
    "sample": "n N",
    "time": "t",
}
_SMALL, _LARGE = "weak|small|low|rare|slow|short", "strong|large|high|frequent|fast|long"
_REGIME = re.compile(rf"\b(?:({_SMALL})|{_LARGE})[ -]({'|'.join(_LETTERS)})s?\b")


def hinted(formula: Formula) -> Iterator[Hint]:
    """What the sentence around some inline mathematics may be saying of its symbol."""
    rest = first_sentence(formula.after)
    sentence = _MATH.sub("x", f"{last_sentence(formula.before)} x {rest}").lower()
    clause = _CLAUSE.match(" ".join(rest.split()))
    if clause and _RANDOM.search(clause[1]):
        yield "random"
    if _CORRELATED.search(sentence):
        yield "correlated"
    if _MATRICES.search(sentence) and formula.text.strip().lstrip("\\")[:1].isupper():
        yield "matrix"


def regimes(sentence: str) -> Iterator[tuple[Hint, str]]:
    """The letters that "weak selection", "high temperature" and the like usually make small or large."""
    for small, noun in _REGIME.findall(" ".join(sentence.lower().split())):
        same, _, opposite = next(v for k, v in _LETTERS.items() if re.fullmatch(k, noun)).partition("/")
        ways: tuple[Hint, Hint] = ("small", "large") if small else ("large", "small")
        for way, names in zip(ways, (same, opposite), strict=True):
            for name in names.split():
                yield way, name
