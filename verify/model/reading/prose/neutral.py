"""Splits prose into sentences, and tells the words that only carry a calculation on from those that say more.

"Hence", "Averaging over the disorder, we get" and "After a short calculation" are neutral,
and change no status.
"""

import re
from functools import lru_cache

_SENTENCE_END = re.compile(r"(?<!\b[Ee]q)(?<![Ee]qn)(?<![Ee]qs)(?<!\b[a-z])[.?!](?:\s+(?=[A-Z*])|\s*\n|\s*$)")
_WORD = re.compile(r"[^\W\d_]+|\$")
_FILLERS = """
a an the this that these those it its we us our one s is are be can may will to of in on at by with for from
as over and or then so thus hence therefore consequently finally now next again also but however first last
all both each some any further same above below previous preceding here there what which way end turn hand
order place fact words other moment course example straightforward simple little bit more up out let do done
get gets got have has see
"""
# Stems of the words for a calculation, and for what is calculated.
_WORKING = """
algebra arriv averag becom calculat clarity collect combin completeness comput conclu consider continu
correlat covarian cumulant definit deriv determinant disorder distribution eigenvalue eq explicit express
factor find follow form found function giv go identit insert integra lead left look manipulat matri mean
moment notation obtain particular proceed product quantit read rearrang relation remain result right short
side simplif solution squar step sub sum term together total trace use using value varian vector
work writ yield
"""
_NEUTRAL = re.compile(rf"{'|'.join(_FILLERS.split())}|(?:{'|'.join(_WORKING.split())})\w*")
# Turns of phrase whose words would otherwise speak of a limit, a case or a definition.
_IDIOMS = re.compile(
    r"\b(?:(?:short|long|small|few|many)(?: \w+)? (?:calculation|computation|algebra|line|step|manipul\w+)s?"
    r"|in any (?:case|event)|in short|let(?: us|'s)(?: now| first)?(?: consider)?)\b",
    re.IGNORECASE,
)

# What may stand between a noun and the display that it names.
_LINK = (
    r"(?:[^\w]|\b(?:is|are|be|reads?|equals?|becomes?|given|by|then|thus|therefore|simply|just|as|of|the|its|at"
    r"|there|here|this|that|these|which|found|to|namely|respectively|now|takes?|has|have|values?|form|we|find"
    r"|obtain|get|follows?|and)\b)*"
)
OF_SOMETHING = r"(?: (?:of|at|for|about|around|near)\b[^,;]*?)?"


def names_what_follows(lead: str, noun: str, between: str = "") -> bool:
    """Whether some prose ends with a noun, then `between`, and then only words such as "is given by"."""
    return bool(re.search(rf"\b(?:{noun})\b{between}{_LINK}$", lead, re.IGNORECASE))


@lru_cache(maxsize=8192)
def sentences(prose: str) -> tuple[str, ...]:
    return tuple(_SENTENCE_END.split(prose))


def last_sentence(prose: str) -> str:
    return sentences(prose)[-1]


def first_sentence(prose: str) -> str:
    return sentences(prose)[0]


def without_idioms(text: str) -> str:
    return _IDIOMS.sub("", text)


def is_neutral(text: str) -> bool:
    """Whether it has no mathematics, and no word that could name a case or a property."""
    return not telling_words(text)


def telling_words(text: str) -> list[str]:
    """Those that are not neutral."""
    return [word for word in _WORD.findall(without_idioms(text).lower()) if not _NEUTRAL.fullmatch(word)]


@lru_cache(maxsize=4096)
def recent_sentences(prose: str) -> tuple[str, str]:
    """The last sentence before the final one that is not neutral, if any, and the final one."""
    *earlier, own = sentences(prose)
    return next((each for each in reversed(earlier) if not is_neutral(each)), ""), own
