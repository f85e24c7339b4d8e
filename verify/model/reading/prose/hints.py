"""What the prose may be saying of a symbol, in words too loose to rely on.

A hint convicts no step. But a guess that goes against one does not confirm a step either.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal

from ....inputs.manuscript.formulas import WordedFormula
from ... import letters
from .neutral import first_sentence, last_sentence, without_idioms

Hint = Literal["random", "correlated", "real", "matrix", "small", "large"]

_MATH = re.compile(r"\$[^$]*\$")
# The clause that follows a symbol, past the other members of its list.
_CLAUSE = re.compile(
    r"(?:[ ,]*(?:and )?(?:the (?:[\w-]+ ){1,3})?\$[^$]*\$)*([^$,;]*?)(?:\b(?:and|with|of|in)\b|[$,;]|$)"
)
_LIST = re.compile(r"(?:\$[^$]*\$[ ,]*(?:and)? ?)+$")
_RANDOM = re.compile(
    r"(?<!non-)(?<!not )\b(?:random|stochastic|fluctuat|nois[ey]|var(?:y|ies)\b|differs?\b|disorder"
    r"|error term|(?:not|no longer) (?:an? )?(?:constant|fixed)|ha(?:s|ve) (?:zero )?mean)"
)
# What comes just before a symbol that only describes a random one.
_PARAMETER = re.compile(
    r"\b(?:means?|variances?|deviations?|parameters?|probabilit\w+|rates?|of|by|with|size|scale|shape)\W*$"
)
_NEGATIVE = re.compile(
    r"(?<!non-)\bnegative\b(?![- ](?:bino|def|semi))|(?:below|less than) zero|between \$ ?-"
)
_SHAPED = re.compile(r"\b(?:is|are|be) (?:both |all |an? )?\$[^$]*\\times")
_A_LIMIT = re.compile(
    r"\b(?:limit|regime|large\w*|small\w*|close|near|neglect\w*|negligible|compared|many|few|refin\w+|tight\w*"
    r"|high\w*|low|weak\w*|strong\w*|rare|long|short|dilute|dense|slow\w*|fast|any)\b"
    r"|\\(?:ll|gg|to|rightarrow|downarrow|uparrow|searrow|nearrow)\b"
)
_REVOKES = re.compile(r"\b(?:opposite|no longer|other (?:limit|extreme)|beyond|relax\w*|conversely)\b")
_CORRELATED = re.compile(r"\b(?:correlat|covar(?:y|iance(?! matri))|dependen)|\bnot (?:\w+ )?independent")
_MATRICES = re.compile(r"\b(?:matri(?:x|ces)|operators?|symmetric|hermitian|diagonal|resolvent|commut\w+)\b")
_SMALL, _LARGE = "weak|small|low|rare|slow|short", "strong|large|high|frequent|fast|long"
_REGIME = re.compile(rf"\b(?:({_SMALL})|{_LARGE})[ -]({'|'.join(letters.REGIMES)})s?\b")


@lru_cache(maxsize=8192)
def hinted(formula: WordedFormula) -> tuple[Hint, ...]:
    """What the sentence around some inline mathematics may be saying of its symbol."""
    return tuple(_hints(formula))


def _hints(formula: WordedFormula) -> Iterator[Hint]:
    lead, rest = (
        " ".join(text.split()) for text in (last_sentence(formula.before), first_sentence(formula.after))
    )
    sentence = _MATH.sub("x", f"{lead} x {rest}").lower()
    clause = _CLAUSE.match(rest)
    describes = _PARAMETER.search(_LIST.sub("", lead)) and not (clause and _RANDOM.search(clause[1]))
    if _RANDOM.search(sentence) and not describes:
        yield "random"
    if _CORRELATED.search(sentence):
        yield "correlated"
    if _NEGATIVE.search(rest):
        yield "real"
    if (_MATRICES.search(sentence) or _SHAPED.search(rest)) and formula.text.strip(" \\")[:1].isupper():
        yield "matrix"


def names_a_limit(text: str) -> bool:
    """Whether it speaks of some limit, so that a step's limit is not for us to guess."""
    return bool(_A_LIMIT.search(without_idioms(text).lower()))


def revokes_a_limit(prose: str) -> bool:
    return bool(_REVOKES.search(prose.lower()))


def regimes(sentence: str) -> Iterator[tuple[Hint, str]]:
    """The letters that "weak selection", "high temperature" and the like usually make small or large."""
    for small, noun in _REGIME.findall(" ".join(sentence.lower().split())):
        same, _, opposite = next(v for k, v in letters.REGIMES.items() if re.fullmatch(k, noun)).partition(
            "/"
        )
        ways: tuple[Hint, Hint] = ("small", "large") if small else ("large", "small")
        for way, names in zip(ways, (same, opposite), strict=True):
            for name in names.split():
                yield way, name
