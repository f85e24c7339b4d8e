r"""A free index on one side only: a family is defined with an index that nothing gives a value.

    h_i = \sum_j J_{ij} s_k

The step is open, and a slip if the stray index also stands where the left side's own is missing.
"""

import re
from collections import Counter
from dataclasses import dataclass

from ...model.reading.chains import Chain, symbols
from ...model.reading.facts import FactIndex
from ...model.reading.sentences import own_sentence
from ...notation.queries import BINDERS, free_parts
from ...notation.tree import Derivative, Indexed, Name, Node, Power, Product, Relation, Sum, children
from ...reasons import Because
from ..obligations import Answer, Check, Judgements, Posed


class Stray(Because):
    ONE_SIDED = "The index {} is free on the right side only, and nothing gives it a value."
    IN_PLACE_OF = "The left side has the free index {1}, and the right side has {0} in its place."


@dataclass(frozen=True)
class FreeIndex:
    """`candidates` are the letters that count, less those of which the text around the step speaks."""

    step: Relation
    candidates: frozenset[str]

    def check(self) -> tuple[Answer, ...]:
        left, right = self.step.sides
        own, other = _free_indices(left), _free_indices(right)
        # An index that is repeated in a product may be summed over by convention.
        strays = sorted(name for name in self.candidates - own.keys() if other[name] == 1)
        # In p_i = p_j, all members of the family are alike.
        if not (own and strays) or _families(left) & _families(right):
            return ()
        if missing := sorted(own.keys() - symbols(right)):
            return (Answer(link=0, verdict="refuted", reason=Stray.IN_PLACE_OF(strays[0], missing[0])),)
        return (Answer(link=0, verdict="doubted", reason=Stray.ONE_SIDED(strays[0])),)


def _free_indices(node: Node) -> Counter[str]:
    """How often each letter stands as a subscript in one term. Functions and averages are not entered."""
    found = Counter[str]()
    if isinstance(node, Indexed):
        found.update(index.name for index in node.indices if isinstance(index, Name))
    elif isinstance(node, BINDERS):
        found = _free_indices(node.body)
        del found[node.variable]
    elif isinstance(node, Sum):
        for term in children(node):
            found |= _free_indices(term)
    elif isinstance(node, Product | Derivative):
        found = sum(map(_free_indices, children(node)), found)
    elif isinstance(node, Power):
        found = _free_indices(node.base) + _free_indices(node.base)
    return found


def _families(node: Node) -> set[str]:
    return {part.name for part in free_parts(node) if isinstance(part, Indexed)}


def _pose(index: FactIndex, chain: Chain, _: Judgements) -> Posed | None:
    step, cues = chain.link(0), chain.cues
    is_a_family = isinstance(step.sides[0], Indexed) and step.operators == ("=",)
    if not is_a_family or chain.relations[1:] or cues.denies or cues.solves or cues.supposes:
        return None
    # Anything else in its display or its sentence, as "where k is the parent of i", may give it a value.
    before, after = own_sentence(index.formulas, chain.formula)
    around = [index.formulas[at].text for at in (*before, *after)]
    text, (start, stop) = index.formulas[chain.formula].text, chain.statement.span
    spoken_of = re.findall(r"[A-Za-z]+", " ".join([*around, text[:start], text[stop:]]))
    valued = {name for name in chain.indices & chain.symbols if index.defining(name, chain)}
    return Posed(FreeIndex(step, (chain.indices & chain.symbols) - valued - set(spoken_of)))


CHECK = Check(_pose)
