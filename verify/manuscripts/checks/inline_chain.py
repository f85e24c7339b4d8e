"""A chain within a sentence is an identity, or its arithmetic is right.

    in all, $0.002 \\cdot 0.98 + 0.72 \\cdot 0.02 = 0.01636$

Most mathematics in a sentence names or assumes something. So no premise is sought, only the links that are
decided are reported, and only a link between plain numbers can be a slip.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ...model.reading.chains import Chain, is_quantity, symbols
from ...model.reading.facts import FactIndex, Option
from ...notation.queries import links
from ...notation.tree import Relation, Unread, children
from ..following.links import STUCK_SECONDS
from ..following.question import Attempt, Question
from ..obligations import Answer, Check, Judgements, Posed
from .follows import Follows

# Any other word after a number may be its unit, as in "$24 \cdot 7 = 1$ week".
_NO_UNIT = re.compile(r"$|[.,;:)]|(?:and|so|which|as|or|for|if|in|is|while|but)\b")
_IDENTITY = (Attempt("identity", ()),)


@dataclass(frozen=True)
class InlineChain:
    """`numeric` are the links that may be slips."""

    question: Question
    numeric: frozenset[int]

    def check(self) -> tuple[Answer, ...]:
        answers = Follows(self.question).check()
        return tuple(
            each
            for each in answers
            if each.verdict == "confirmed" or (each.verdict == "refuted" and each.link in self.numeric)
        )


def _is_a_calculation(step: Relation, at: int) -> bool:
    left = step.sides[0]
    if any(isinstance(side, Unread) for side in step.sides) or is_quantity(left) or not children(left):
        return False
    return step.operators == ("=",) and bool(at) if symbols(step) else step.operators[0] in ("=", "~")


def _chains(index: FactIndex) -> Iterator[Chain]:
    return (chain for chain in index.chains if chain.relation and not chain.displayed)


def _pose(index: FactIndex, chain: Chain, _: Judgements) -> Posed | None:
    assert chain.relation is not None
    steps = {at: step for at, step in enumerate(links(chain.relation)) if _is_a_calculation(step, at)}
    if not steps:
        return None
    has_no_unit = _NO_UNIT.match(index.formulas[chain.formula].after)
    numeric = frozenset(at for at, step in steps.items() if has_no_unit and not symbols(step))
    question = Question(
        options=tuple(Option(r.tree, r.choices) for r in chain.readings if isinstance(r.tree, Relation)),
        exhaustive=chain.readings[0].exhaustive and bool(numeric),
        attempts=tuple(_IDENTITY if at in steps else () for at in range(chain.length)),
        premises=(),
        matrices=chain.matrices & {*chain.symbols, ""},
        cues=chain.cues,
        defines=chain.statement.defines,
        traits=frozenset((each.trait, each.name) for each in index.table.stated(chain.symbols, chain.place)),
    )
    return Posed(InlineChain(question, numeric), (), STUCK_SECONDS * (5 + 2 * len(steps)))


CHECK = Check(_pose, chains=_chains)
