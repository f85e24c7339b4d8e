r"""A stated trace, Stieltjes equation, edge or outlier is what the paper's random matrices give.

    W_{ij} has mean 0 and variance 1/N, and W = W^T,   and later   \frac1N Tr W^4 \to 2

A manuscript that never speaks of a random matrix is not read for this.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ...model.reading.chains import Chain
from ...model.reading.facts import FactIndex
from ...model.reading.sentences import own_sentence, sentence_of
from ...notation.queries import SYMBOLS, is_call, name_of
from ...notation.tree import Name, Relation, kept_on_node, names
from ..expected.sources import is_approximate, statement_of, unsettled_links, words_of
from ..expected.terms import NotClosed
from ..obligations import Check, Judgements, Posed
from . import follows

_SECONDS = 30.0
_ENTRIES = r"entries|elements|couplings|coefficients|interactions|weights|\$[^$]*_\{[\w\\, ]{2,14}\}"
_DRAWN = r"variance|Gaussian|i\.i\.d|\biid\b|drawn|\brandom\b|independent"
_OF_AN_ENSEMBLE = re.compile(
    rf"random(?: \w+)? matri|Wigner|Ginibre|(?:orthogonal|unitary) ensemble"
    rf"|(?:{_ENTRIES})[^.]{{0,120}}(?:{_DRAWN})"
)
# An average or a variance of an entry, as it is typed.
_A_MOMENT = re.compile(
    r"(?:langle|overline|[vV]ar\b|\bE\b)[^=_]{0,30}_\{(?:ij|i,j|jk|ab)\}\s*\}?\s*(?:\^|[A-Za-z\\]|\))"
)
_OF_MATRICES = re.compile(r"matri(?:x|ces)|eigenvalue")
_A_RESULT = re.compile(r"(?<![a-z])(?:[tT]r|det)(?![a-z])|[A-Z)]\}?\^\{-1\}")
_KINDS = {
    "outlier": re.compile(r"outl(?:ier|ying)|(?:isolated|spiked?|separated?) eigenvalue|detach|pops? out"),
    "edge": re.compile(r"\bedges?\b|\bbulk\b|\bsupport"),
    "last": re.compile(
        r"(?:largest|leading|rightmost|top|maxim\w+|smallest|leftmost|lowest|minim\w+|dominant) "
        r"(?:real part|eigenvalue)|spectral abscissa"
    ),
}
_LOWER = re.compile(r"\b(?:smallest|leftmost|lowest|lower|left|minim\w+)\b")
_EIGENVALUE = re.compile(r"(?:lambda|Lambda|z|x|E|omega|nu|a|b)(?:_|$)")
_FINITE = re.compile(r"\bfinite\b")
_EXPANDED = re.compile(r"small|weak|strong|order|expan|near|close to|rough|\$ is large|perturb")
_MOST_MATRICES = 4


@kept_on_node
def _laws(index: FactIndex) -> Any:
    """What the manuscript says of the entries of its matrices, or None if it has no random matrix."""
    prose = " ".join(each.before for each in index.formulas if each.display)
    texts = " ".join(each.text for each in index.formulas)
    if not (_A_RESULT.search(texts) or any(each.search(prose) for each in _KINDS.values())):
        return None
    if not (_A_MOMENT.search(texts) or (_OF_MATRICES.search(prose) and _OF_AN_ENSEMBLE.search(prose))):
        return None
    from ..random_matrices.entries import StatedLaws

    laws = StatedLaws(index)
    return laws if laws.matrices else None


def _matrices(index: FactIndex, chain: Chain, meanings: Any) -> tuple[list[str], bool]:
    """Those of which an eigenvalue may be meant, the likeliest first, and whether the sentence names it."""
    written = re.findall(r"\$[^$]*\$", sentence_of(index.formulas[chain.formula]))
    earlier = [x.link(0).sides[0] for x in reversed(index.chains[: chain.number]) if x.relation]
    heads = [name_of(x) for x in earlier if isinstance(x, SYMBOLS)] + sorted(_laws(index).matrices)
    found = [name for name in dict.fromkeys(heads) if name[0].isupper() or name in _laws(index).matrices]
    found = [name for name in found if meanings(name)][:_MOST_MATRICES]
    spoken = {word for each in written if "=" not in each for word in re.findall(r"[A-Za-z]+", each)}
    named = [name for name in found if name.partition("_")[0] in spoken]
    return [*dict.fromkeys([*named, *found])], len(named) == 1


def _results(index: FactIndex, chain: Chain, judged: Judgements, facts: list[Any]) -> Iterator[Any]:
    from ..random_matrices.meanings import Meanings
    from ..random_matrices.results import MatrixResult, Spectral

    def fresh() -> Meanings:
        return Meanings(index, _laws(index), chain)

    def is_a_matrix(name: str) -> bool:
        with suppress(NotClosed):
            return (
                (own := fresh()).is_array(own.closed(Name(name)))
                and bool(own.entries)
                and not own.has_inverse
            )
        return False

    words = words_of(index, chain)
    around = {at for some in own_sentence(index.formulas, chain.formula) for at in some}
    beside = (x for x in index.chains[max(0, chain.number - 8) : chain.number + 8] if x is not chain)
    conditions = tuple(x.relation for x in beside if x.relation and x.formula in (*around, chain.formula))
    for link in unsettled_links(chain, judged):
        if link.step.operators[0] not in ("=", "->", "~"):
            continue
        meanings, (left, right), spectral = fresh(), link.step.sides, None
        kind = next((kind for kind, pattern in _KINDS.items() if pattern.search(words)), None)
        with suppress(NotClosed):
            if is_call(left, "lambda_max", "lambda_min") and isinstance(left.arguments[0], Name):
                spectral = Spectral(
                    "last", -1 if "min" in left.function else 1, (left.arguments[0].name,), True
                )
            elif kind and (name := _eigenvalue_in(left)) and name not in names(right):
                matrices, is_named = _matrices(index, chain, is_a_matrix)
                is_lower = name.endswith(("_minus", "_min")) or (_LOWER.search(words) and "_plus" not in name)
                side = 0 if name.endswith("_pm") else -1 if is_lower else 1
                spectral = Spectral(kind, side, tuple(matrices), is_named)
            for tree in (*map(Name, spectral.matrices), right) if spectral else (left, right):
                meanings.closed(tree)
            stated, statement = meanings.frozen(), statement_of(index, chain, [link])[0]
            is_exact = link.step.operators != ("~",) and not is_approximate(index, chain)
            yield MatrixResult(
                at=link.at,
                steps=tuple(step for _, step in statement.links[0].readings),
                stated=stated,
                used=tuple(range(len(facts), len(facts) + len(meanings.facts))),
                conditions=conditions,
                spectral=spectral,
                may_convict=statement.may_convict and (is_exact or not _EXPANDED.search(words)),
                is_loose=statement.is_loose or not is_exact,
                is_finite=bool(_FINITE.search(words)),
            )
            facts += meanings.facts


def _eigenvalue_in(side: Any) -> str | None:
    """Its name, if the side is a letter for an eigenvalue, or the real part of one."""
    while is_call(side, "re", "mean"):
        side = side.arguments[0]
    return side.name if isinstance(side, Name) and _EIGENVALUE.match(side.name) else None


def _pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    if not isinstance(chain.relation, Relation) or _laws(index) is None:
        return None
    from ..random_matrices.results import MatrixResults

    facts: list[Any] = []
    results = tuple(_results(index, chain, judged, facts))
    return Posed(MatrixResults(results), facts, _SECONDS * len(results)) if results else None


CHECK = Check(_pose, after=(follows.CHECK,))
