"""Variances and their kin in terms of means, and the statistic that a sentence says a symbol is."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ....model.finding.text.naming import indices_of
from ....model.reading.chains import Chain, is_statistic, statements_in, subject
from ....model.reading.facts import FactIndex
from ....model.reading.prose.neutral import is_neutral, last_sentence, sentences
from ....notation.building import TWO, over, root, times
from ....notation.queries import difference, name_of, parts
from ....notation.tree import Apply, Call, Indexed, Name, Node, Power, Relation, integer, names
from ..terms import NotClosed

_NOUN = re.compile(
    r"\b(?:fano factor|index of dispersion|coefficient of variation|standard deviation|second moment|skewness"
    r"|variance|mean(?![- ]field| squared?)|mean[- ]square|expectation|expected value)\b"
)
_BEFORE = re.compile(
    r"(?:^|\b(?:the|its|their|whose|with|and)) ?(?:(?:stationary|steady[- ]state|equilibrium) )?$"
)
_AFTER = re.compile(
    r"(?:\W|\b(?:is|are|reads?|equals?|becomes?|given|by|then|thus|therefore|simply|just|as|of|the|its|in|and|mean|"
    r"variance|stationary|steady|state|equilibrium|distribution|law|this|we|find|obtain|get|to|out|works|grows)\b)*"
)
_ROUTINE = re.compile(
    r"\$[^$]*\$|\\ref\{[^}]*\}|\b(?:stationar\w+|steady|state|equilibrium|solv\w+|differentiat\w+|grows|likewise"
    r"|similarly|their|known|well|law|process)\b"
)
_MATHEMATICS = re.compile(r"\$[^$]*\$")
_OF = re.compile(r" ?of (?:the )?(?:[\w-]+ ){0,2}\$([^$]+)\$")


class NamedStatistic(NamedTuple):
    """`subject` is what the sentence or a label says it is of. `is_plain` if no word qualifies the noun.

    is_alone: since the last display, the text has spoken of nothing else that it could be of.
    """

    noun: str
    subject: Node | None
    is_plain: bool
    is_alone: bool

    def of(self, variable: Node, left: Node) -> Node:
        """What the left side is."""
        mean, variance = Call("mean", (variable,)), Call("var", (variable,))
        if self.noun in ("standard deviation", "coefficient of variation"):
            square = variance if self.noun[0] == "s" else over(variance, Power(mean, TWO))
            return square if isinstance(left, Power) else root(square)
        return {
            "fano factor": over(variance, mean),
            "index of dispersion": over(variance, mean),
            "variance": variance,
            "skewness": Call("skew", (variable,)),
            "second moment": Call("mean", (Power(variable, TWO),)),
            "mean square": Call("mean", (Power(variable, TWO),)),
        }.get(self.noun, mean)


def named_statistic(index: FactIndex, chain: Chain) -> NamedStatistic | None:
    """As in "its variance is", before a display whose left side is a symbol with no formula in averages."""
    left = chain.link(0).sides[0]
    name = subject(left)
    lead = " ".join(last_sentence(index.formulas[chain.formula].before).split())
    nouns = list(_NOUN.finditer(lead.lower()))
    if name is None or not nouns or chain.statement.defines or chain.cues.defines:
        return None
    if is_statistic(chain.link(0).sides[1]) or any(
        is_statistic(part) for other in index.with_head(left, chain) for part in parts(other.link(0).sides[1])
    ):
        return None
    near = index.chains[max(0, chain.number - 4) : chain.number + 5]
    beside = [each for each in near if each.formula == chain.formula and each.statement.link != "condition"]
    if len(beside) > len(nouns) or chain not in beside:
        return None
    noun = nouns[beside.index(chain) - len(beside)]
    before, after = lead[: noun.start()].lower(), lead[noun.end() :]
    named = _OF.match(after)
    rest = _MATHEMATICS.sub("", after[named.end() :] if named else after).lower()
    is_plain = bool(_BEFORE.search(before) and _AFTER.fullmatch(rest))
    said = sentences(index.formulas[chain.formula].before)
    # A sentence that began before the last display is about that.
    said = said[1:] if said[1:] and not said[0][:1].isupper() else said
    is_alone = all(is_neutral(_ROUTINE.sub("", _NOUN.sub("", each.lower()))) for each in said)
    return NamedStatistic(noun[0].replace("-", " "), _subject(index, chain, named, left), is_plain, is_alone)


def _subject(index: FactIndex, chain: Chain, named: re.Match[str] | None, left: Node) -> Node | None:
    if named:
        statements = statements_in(named[1], index.contexts[chain.formula])
        tree = next((each.readings[0].tree for each in statements if each.readings), None)
        return tree.sides[0] if isinstance(tree, Relation) else tree
    head = left.base if isinstance(left, Power) else left
    assert isinstance(head, Name | Indexed | Apply)
    labels = [*(name for each in indices_of(head) for name in names(each)), *name_of(head).split("_")[1:]]
    return Name(labels[0]) if len(labels) == 1 else None


def script_of(statistic: Call) -> Node | None:
    """The subscript that says over what it is taken."""
    count = 2 if statistic.function in ("cov", "corr") else 1
    return statistic.arguments[count] if statistic.arguments[count:] else None


def in_means(statistic: Call, mean: Callable[[Node], Node]) -> Node:
    x = statistic.arguments[0]

    def covariance(a: Node, b: Node) -> Node:
        return difference(mean(times(a, b)), times(mean(a), mean(b)))

    match statistic.function, statistic.arguments:
        case "mean", _:
            return mean(x)
        case "var", _:
            return covariance(x, x)
        case "std", _:
            return root(covariance(x, x))
        case "cov", (_, y, *_):
            return covariance(x, y)
        case "corr", (_, y):
            return over(covariance(x, y), root(times(covariance(x, x), covariance(y, y))))
        case "skew", _:
            first = mean(x)
            third = difference(
                mean(times(x, x, x)),
                times(first, difference(times(integer(3), mean(times(x, x))), times(TWO, first, first))),
            )
            return over(third, Power(root(covariance(x, x)), integer(3)))
    raise NotClosed
