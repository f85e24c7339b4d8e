r"""Worked arithmetic is right in its numbers, whatever unit they carry.

    v = 100 / 9.58 = 10.44 \text{ m/s},   or   $300 / 4 = 75$ days

Units are not converted, so a result that is off by more than a factor of two is left open.
"""

import re
from dataclasses import dataclass, replace

from ....model.finding.algebra import sampled
from ....model.reading.chains import Chain, statements_in, symbols
from ....model.reading.facts import FactIndex, Option
from ....notation.queries import parts
from ....notation.tree import Relation, Sum, children
from ....reasons import Because
from ...following.links import STUCK_SECONDS
from ...following.question import Attempt, Question
from ...obligations import Answer, Check, Judgements, Posed
from ..follows import Follows

_SPACE = r"(?:\s|~|\\[,;:! ])*"
# These carry the sentence or the number on.
_NO_UNITS = r"[eid]\s*\}|(?:and|or|for|if|to|times|hundred|thousand|\w+illion|per ?cent|\\pi)\b"
_UPRIGHT = (
    rf"\\(?:mathrm|text|textrm|mbox|si|unit)\s*\{{(?!\s*(?:{_NO_UNITS}))"
    r"(?:[^{}]|\{[^{}]*\})*\}(?:\^(?:\{-?\d\}|\d))?"
)
_UNIT = re.compile(rf"(?<=[\d}}]){_SPACE}{_UPRIGHT}(?:{_SPACE}/?{_SPACE}{_UPRIGHT})*(?!\s*[(\[_]|\s*\\left)")
_WORD = re.compile(r"[\s~]*[^\W\d]")
# Units differ by more than this, apart from a few such as miles and kilometres.
_MOST_RATIO = 2.05


class Units(Because):
    IGNORED = "its units agree"


@dataclass(frozen=True)
class WithUnits:
    """`unitless` are the links whose left side has no unit. Only those are confirmed."""

    question: Question
    unitless: frozenset[int]

    def check(self) -> tuple[Answer, ...]:
        return tuple(
            replace(each, conditions=(*each.conditions, Units.IGNORED), edits=())
            for each in Follows(self.question).check()
            if each.verdict == "refuted" or (each.verdict == "confirmed" and each.link in self.unitless)
        )


def _is_comparable(step: Relation, units: int) -> bool:
    """Whether it is arithmetic, and no change of units. The left side has so many."""
    left, right = map(sampled, step.sides)
    if not (left and right and children(step.sides[0])) or step.operators[0] not in ("=", "~"):
        return False
    sums = (part for part in parts(step if units else step.sides[1]) if isinstance(part, Sum))
    may_convert = units == 1 or any(each.terms[1:] for each in sums)
    return not may_convert and 1 / _MOST_RATIO < left / right < _MOST_RATIO


def _pose(index: FactIndex, chain: Chain, _: Judgements) -> Posed | None:
    formula = index.formulas[chain.formula]
    units = [each for each in _UNIT.finditer(formula.text) if each.start() in range(*chain.statement.span)]
    if not (units or (not chain.displayed and _WORD.match(formula.after))):
        return None
    bare = _UNIT.sub(lambda unit: " " * len(unit[0]), formula.text)
    read = statements_in(bare, index.contexts[chain.formula])
    own = [replace(chain, statement=each) for each in read if each.span[0] == chain.statement.span[0]]
    if not own or not own[0].relation or own[0].length != chain.length:
        return None
    steps, start, counts = [own[0].link(at) for at in range(chain.length)], chain.statement.span[0], []
    for step in steps:
        stop = (step.sides[1].span or chain.statement.span)[0]
        counts.append(sum(start <= each.start() < stop for each in units))
        start = stop
    tried = [not symbols(step) and _is_comparable(step, n) for step, n in zip(steps, counts, strict=True)]
    question = Question(
        options=(Option(own[0].relation),),
        exhaustive=own[0].readings[0].exhaustive,
        attempts=tuple((Attempt("identity", ()),) if each else () for each in tried),
        premises=(),
        matrices=frozenset(),
        cues=chain.cues,
        defines=chain.statement.defines,
    )
    unitless = frozenset(at for at, count in enumerate(counts) if units and not count)
    return Posed(WithUnits(question, unitless), (), 5 * STUCK_SECONDS) if any(tried) else None


CHECK = Check(_pose, chains=lambda index: (chain for chain in index.chains if chain.relation))
