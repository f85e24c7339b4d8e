"""What the words beside a symbol propose that it is: "its variance", "the fixation probability".

A proposal is a tree in the paper's notation. Only mathematics confirms one.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ...notation.building import ONE, TWO, ZERO, over, plus, root, squared, times
from ...notation.queries import difference, name_of
from ...notation.tree import Call, Derivative, Indexed, Name, Node, Power, Relation, integer, names
from .glossary import Trust
from .terms import ABSORBED, END, NOW, at, mean
from .vocabulary import Vocabulary

# The argument of a proposed function: a start, a lag, or the abscissa of a density.
ARGUMENT = Name("the argument")

_STATIONARY = re.compile(r"stationar|steady|equilibri|invariant|long[- ]time")
_QUALIFIED = re.compile(r"condition|among|surviv|quasi|scaled|normali[sz]ed|relative|joint|cumulative|log")
_OF_MATHEMATICS = re.compile(r"\b(?:of|between) (?:the )?(?:[\w-]+ ){0,2}\$([^$]+)\$(?: and \$([^$]+)\$)?")


class Proposal(NamedTuple):
    """`may_be_a_square`: a head such as σ^2 stands for all of `body`, and not for its square."""

    body: Node
    noun: str
    trust: Trust
    may_be_a_square: bool = False


class _Asked(NamedTuple):
    """One variable that the noun may be about, and a second for a covariance."""

    x: Node
    y: Node | None
    phrase: str
    vocabulary: Vocabulary


def _variance(x: Node) -> Node:
    return Call("var", (x,))


def _given(x: Node, event: Node) -> Node:
    return mean(Call("given", (x, event)))


def _is_alive(x: Node) -> Relation:
    return Relation((x, ZERO), (">",))


def _average(term: Node, asked: _Asked) -> list[Node]:
    """Where species die out, some authors average over the survivors alone."""
    if asked.vocabulary.until != "rest":
        return [mean(term)]
    both = [mean(term), _given(term, _is_alive(asked.x))]
    return both[::-1] if "surviv" in asked.phrase else both


def _responses(asked: _Asked) -> list[Node]:
    x, vocabulary = asked.x, asked.vocabulary
    if not isinstance(x, Indexed) or vocabulary.until != "rest":
        return []
    slopes = [Derivative(x, Indexed(name, x.indices)) for name in vocabulary.fields_on(x.name)]
    return [each for slope in slopes for each in _average(slope, asked)]


def _correlations(asked: _Asked) -> list[Node]:
    now, later = at(asked.x, NOW), at(asked.x, plus(NOW, ARGUMENT))
    connected = Call("cov", (later, now, END))
    return [connected, Call("mean", (times(later, now), END)), over(connected, Call("var", (now, END)))]


def _heterozygosities(asked: _Asked) -> list[Node]:
    tops = asked.vocabulary.ceilings if asked.vocabulary.counts else [ONE]
    shares = [over(asked.x, top) for top in tops]
    return [mean(times(TWO, share, difference(ONE, share))) for share in shares]


def _absorbed(build: Callable[[Node, Node], Sequence[Node]]) -> Callable[[_Asked], list[Node]]:
    def bodies(asked: _Asked) -> list[Node]:
        if isinstance(asked.x, Indexed):
            return []
        found = build(_is_alive(at(asked.x, ABSORBED)), at(NOW, ABSORBED))
        return [Call("from", (each, ARGUMENT)) for each in found]

    return bodies


def _pair(function: str) -> Callable[[_Asked], list[Node]]:
    return lambda asked: [Call(function, (asked.x, asked.y))] if asked.y else []


def _variation(asked: _Asked) -> list[Node]:
    ratio = over(_variance(asked.x), squared(mean(asked.x)))
    return [root(ratio)] if "square" in asked.phrase else [root(ratio), ratio]


def _lost(alive: Node) -> Node:
    return Call("not", (alive,))


_PROBABILITY = r"(?:probability|chance)(?: [\w$\\{}^=/-]+){0,9}? "
_TIME = r"(?:time|duration|generations)(?: [\w$\\{}^=/-]+){0,6}? "
# Of two nouns that overlap, the earlier in this table counts.
_NOUNS: dict[str, Callable[[_Asked], Sequence[Node]]] = {
    rf"fixation time|{_TIME}fix\w*": _absorbed(lambda alive, time: [_given(time, alive), mean(time)]),
    r"(?:absorption|extinction|(?:first[- ])?passage|exit|hitting|escape|persistence) time|lifetime"
    rf"|{_TIME}(?:absor\w+|extinct\w*|dies? out|reach\w*|hit\w*|exit\w*|leave|escape|ruin)": _absorbed(
        lambda alive, time: [mean(time), _given(time, _lost(alive))]
    ),
    rf"(?:fixation|survival|establishment) probabilit\w+|{_PROBABILITY}(?:fix\w*|takes? over|establish\w*)"
    r"|(?:fixes|takes over) with probability": _absorbed(lambda alive, _: [Call("prob", (alive,))]),
    rf"(?:extinction|ruin) probabilit\w+|{_PROBABILITY}(?:extinct\w*|dies? out|lost|loss|ruin\w*)"
    r"|(?:extinct|dies out) with probability": _absorbed(lambda alive, _: [Call("prob", (_lost(alive),))]),
    r"(?:fraction|share|proportion)(?: \w+){0,3} (?:surviv|persist|extant|coexist)\w*|surviv\w+ fraction": (
        lambda asked: [Call("prob", (_is_alive(asked.x),))]
    ),
    r"auto-?co(?:rrelation|variance)|(?:correlation|covariance) function": _correlations,
    r"mean[- ]squared? displacement": lambda a: [mean(squared(difference(at(a.x, NOW), at(a.x, ZERO))))],
    r"fano factor|index of dispersion": lambda asked: [over(_variance(asked.x), mean(asked.x))],
    r"coefficient of variation": _variation,
    r"correlation coefficient": _pair("corr"),
    r"covariance": _pair("cov"),
    r"variances?": lambda asked: [_variance(asked.x)],
    r"standard deviation": lambda asked: [root(_variance(asked.x))],
    r"skewness": lambda asked: [Call("skew", (asked.x,))],
    r"third moment": lambda asked: _average(Power(asked.x, integer(3)), asked),
    r"second moments?|mean[- ]squared?": lambda asked: _average(squared(asked.x), asked),
    r"heterozygosity": _heterozygosities,
    r"susceptibilit\w+|(?:mean|average|self-?) ?response": _responses,
    r"distribution|probability (?:density|mass)|(?:stationary|invariant) (?:density|measure|solution|law)"
    r"|pdf|probability (?:that|of|to)": lambda asked: [Call("density", (asked.x, ARGUMENT))],
    r"mean(?![- ]field)|average(?! over)|expect(?:ed|ation)|first moment": lambda a: _average(a.x, a),
}
_PATTERNS = {re.compile(rf"\b(?:{noun})\b"): build for noun, build in _NOUNS.items()}
# These may be said of anything, as in "the variance of the noise" and "the mean burst size".
_GENERAL = re.compile(
    r"variances?|covariance|standard deviation|mean.*|average|expect\w+|\w+ moments?|"
    r"probability \w\w\w?\w?|lifetime"
)
_HARMLESS_BEFORE = re.compile(
    r"(?:^|\b(?:the|its|their|whose|with|has|and|an?|stationary|state|equilibrium) )$"
)
_HARMLESS_AFTER = re.compile(
    r"(?:\W|\b(?:is|are|reads?|equals?|becomes?|given|by|then|thus|therefore|simply|just|as|of|the|its|in|at|"
    r"and|mean|variance|stationar\w+|steady|state|equilibrium|time|grows|relaxes|decays|follows|obeys|to|value|"
    r"process|distribution|position|population|size|abundances?|counts?|copy|numbers?|frequency|we|find|obtain)\b)*"
)
_POWER = re.compile(r"\b(?:(?P<root>root(?: of the)?)|squared|square of the)[ -]$")
_OF_A_SPREAD = re.compile(r"standard deviation|coefficient|correlation coefficient")
# After one of these, the noun names only a part of what is meant.
_DERIVED = re.compile(r"\b(?:inverse|reciprocal|half|twice|ratio|product|sum|difference|change)\b[^,]{0,16}$")
_MATHEMATICS = re.compile(r"\$[^$]*\$")
# Each of these names one thing, once its variable is known.
_PLAIN = re.compile(r"fano|dispersion|variance|deviation|distribution|density|solution")


def _nouns(phrase: str) -> list[tuple[re.Match[str], Callable[[_Asked], Sequence[Node]]]]:
    """In the order of the phrase."""
    found: list[tuple[re.Match[str], Callable[[_Asked], Sequence[Node]]]] = []
    for pattern, build in _PATTERNS.items():
        for match in pattern.finditer(phrase.lower()):
            # "Mean extinction time" is a time, and "mean square" no mean.
            if all(match.end() + 1 < other.start() or other.end() < match.start() for other, _ in found):
                found.append((match, build))
    return sorted(found, key=lambda pair: pair[0].start())


def proposed(
    phrase: str,
    labels: Sequence[Node],
    recent: Sequence[Node],
    vocabulary: Vocabulary,
    read: Callable[[str], Node | None],
    most: int = 1,
) -> Iterator[Proposal]:
    """From the last `most` nouns of a phrase.

    `labels` are the random things that the symbol's scripts and arguments name, and `recent` those that the
    text has just spoken of. `read` gives the tree of some inline mathematics, if it is random.
    """
    phrase = " ".join(phrase.split())
    for match, build in _nouns(phrase)[-most:]:
        after = _OF_MATHEMATICS.match(phrase[match.end() :].lstrip())
        named = [tree for text in (after.groups() if after else ()) if text and (tree := read(text))]
        is_anaphor = re.search(r"\b(?:its|their|whose|with)\b", phrase.lower()[: match.start()])
        subjects = named or list(labels) or [*(recent if is_anaphor else ()), *vocabulary.symbols]
        pairs = [(x, y) for place, x in enumerate(subjects) for y in subjects[place + 1 :]]
        asked = [
            _Asked(x, y, phrase.lower(), vocabulary) for x, y in (*pairs, *((x, None) for x in subjects))
        ]
        bodies = list(dict.fromkeys(body for each in asked for body in build(each)))
        before, rest = phrase.lower()[: match.start()], phrase.lower()[match.end() :]
        if power := _POWER.search(before):
            bodies = [root(each) if power["root"] else squared(each) for each in bodies]
            before = before[: power.start()]
        is_square = not power["root"] if power else not _OF_A_SPREAD.match(match[0])
        is_unmodified = _HARMLESS_BEFORE.search(before) and _HARMLESS_AFTER.fullmatch(
            _MATHEMATICS.sub("", rest)
        )
        is_named = named or labels or (is_unmodified and len(vocabulary.symbols) == 1)
        is_sure = (
            len(bodies) == 1
            and is_named
            and _PLAIN.search(match[0])
            and not _QUALIFIED.search(phrase.lower())
        )
        is_tied = is_sure or named or labels or is_unmodified or not _GENERAL.fullmatch(match[0])
        if _DERIVED.search(before):
            is_sure = is_tied = False
        for body in bodies:
            is_timeless = ARGUMENT.name in names(body) and not _STATIONARY.search(phrase.lower())
            is_certain = is_sure and not (is_timeless and vocabulary.until != "rest")
            yield Proposal(body, match[0], Trust.SURE if is_certain else Trust(bool(is_tied)), is_square)


def by_notation(symbol: Node, labels: Sequence[Node]) -> list[Proposal]:
    """σ_x is the standard deviation of x, unless something says otherwise."""
    is_deviation = name_of(symbol).partition("_")[0] == "sigma" and len(labels) == 1
    return [Proposal(root(_variance(labels[0])), "standard deviation", Trust.TIED)] if is_deviation else []
