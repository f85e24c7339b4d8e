"""What a step may take for granted, where it has lost a letter of its premises or has a new one.

A new letter may name an old one at some special value, and a lost one may have been set to 0, 1 or infinity.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice, product

from ...evaluation.balls.scalars import Imprecise, NoValue, size
from ...model.reading.chains import is_quantity, subject
from ...notation.building import ONE, TWO, ZERO, over
from ...notation.printing import to_text
from ...notation.tree import Constant, Indexed, Name, Node, Number, Relation, children, integer, names
from ...reasons import Because
from ..expected.points import is_same
from ..following.likely_edits import TINY, letter_of
from ..following.likely_edits import size as nodes
from .elimination import Variety
from .pool import MARKS, Pool, Pooled
from .selection import Equation, Selection

_ENDLESS = Constant("inf")
# Its reciprocal, and the root of that, are lost in the error of a ball.
_HUGE = Number(Fraction(2**1200))
# Only the first kind may convict.
_USUAL_VALUES, _RARE_VALUES = (ZERO, ONE, _ENDLESS), (over(ONE, TWO), TWO, integer(-1))
_MOST, _MOST_LOST = 14, 3
_ORDINARY = 1e30


class Supposed(Because):
    SAME = "{} is the same as {}"
    SET_TO = "{} is {}"
    ALL = "{:ands}"
    MARKED = "the equations also hold at {:ands}"
    TIMELESS = "nothing changes with time"
    UNSAID = "It follows if {}, which the text does not say."


def suppositions(
    pool: Pool, step: Relation, selection: Selection, written: Mapping[str, Node]
) -> Iterator[list[Equation]]:
    """The equations that would account for what is left open of a step in atoms, likeliest first."""
    equations, own = selection.equations, names(step)
    lost, new = sorted(selection.left_open.difference(own)), [n for n in own if n in selection.left_open]
    nearness = {each.source.nearness for each in equations}
    is_led = "cited" in nearness or {"said"} < nearness
    lefts = (each.flat.sides[0] for each in equations if is_quantity(each.written.sides[0]))
    heads = {name for each in lefts for name in names(each)}

    def is_a_case_of(name: str, old: str) -> bool:
        """Whether the notation ties them, as it does k_c to k. It does not tie k_1 to k_2."""
        spelled = (n if isinstance(written[n], Indexed) else subject(written[n]) for n in (name, old))
        one, other = sorted((each or "?" for each in spelled), key=len)
        return other.startswith(f"{one}_")

    def options(old: str) -> list[Node]:
        if old not in heads and not all(isinstance(each, Name | Number) for each in children(written[old])):
            return []
        alike = [n for n in own if letter_of(written[n]) == letter_of(written[old]) != ""]
        renames = [
            n for n in new if is_a_case_of(n, old) or (is_led and old in heads and Name(n) in step.sides)
        ]
        # A density in another variable is another function, unless the text says that it only substitutes.
        restated = alike if "cited" in nearness and pool.restates else []
        arguments = {n: {children(written[each]) for each in (n, old)} - {()} for n in renames}
        renames = [n for n in renames if n in restated or len(arguments[n]) < 2]
        values = (*_USUAL_VALUES, *(() if lost[1:] else _RARE_VALUES)) if is_quantity(written[old]) else ()
        # It may also drop out with another that is set.
        stays = [Name(old)] if lost[1:] and old not in heads else []
        return [*map(Name, dict.fromkeys([*renames, *(n for n in alike if n not in new)])), *stays, *values]

    def is_likely(values: Sequence[Node]) -> bool:
        pairs = list(zip(lost, values, strict=True))
        is_marked = any(Name(n) == value and is_a_case_of(n, old) for n in new for old, value in pairs)
        # A quantity that has a formula is set to a number only to find where it has that value.
        sets_a_head = any(old in heads and not (new and value in [*map(Name, new)]) for old, value in pairs)
        is_called_for = is_marked or ((is_led or pool.narrows) and not sets_a_head)
        is_changed = any(value != Name(old) for old, value in pairs)
        return is_called_for and is_changed and all(Name(name) in values for name in new)

    choices = product(*map(options, lost)) if 0 < len(lost) <= _MOST_LOST else ()
    for values in islice(filter(is_likely, choices), _MOST):
        found = []
        changed = [(old, value) for old, value in zip(lost, values, strict=True) if value != Name(old)]
        # With two numbers to choose, some edit would too often fit by chance.
        is_plain = sum(not isinstance(value, Name) for _, value in changed) <= 1
        for old, value in changed:
            is_new = isinstance(value, Name) and value.name in new
            other = written[value.name] if isinstance(value, Name) else value
            # Only what a cited equation gives may change its mark without a word.
            confirms = is_new and "cited" in nearness and pool.restates and old in heads
            confirms = confirms and letter_of(other) == letter_of(written[old])
            convicts = is_plain and value not in _RARE_VALUES and (is_led or nodes(step) > TINY)
            # A number is guessed against a step only where a word or a new name shows a special case.
            convicts = convicts and (isinstance(value, Name) or pool.narrows or bool(new))
            # A label may make another quantity of it, as that of a total or a second moment does.
            if is_new and old in heads and "cited" not in nearness:
                convicts = convicts and to_text(other).endswith((*MARKS, "_0"))
            flat = (value, Name(old)) if is_new else (Name(old), _HUGE if value == _ENDLESS else value)
            sides = (other, written[old]) if is_new else (written[old], other)
            guess = (Supposed.SAME if isinstance(value, Name) else Supposed.SET_TO)(*sides)
            source = Pooled((), "said", None, confirms, convicts)
            found.append(Equation(Relation(sides, ("=",)), Relation(flat, ("=",)), source, guess))
        joint = Supposed.ALL(tuple(each.guess for each in found))
        yield [replace(each, guess=joint) for each in found] if found[1:] else found


def is_telling(step: Relation, variety: Variety, *, is_named: bool) -> bool:
    """Whether the sides differ as a slip would make them, and not as a wrong supposition would.

    That makes a letter negative, or a side vanish or diverge. And a new name may be for a multiple, a
    complement or an inverse.
    """
    if not any(all(point[name].real > 0 for name in names(step)) for point in variety.points):
        return False
    with suppress(NoValue, Imprecise):
        (a, b), (c, d) = ([variety.value(side, point) for side in step.sides] for point in variety.points[:2])
        if any(
            names(s) and not 1 / _ORDINARY < size(v) < _ORDINARY
            for s, v in zip(step.sides, (a, b), strict=True)
        ):
            return False
        ties = ((a * d, b * c), (a * b, c * d), (a + b, c + d), (a - b, c - d))
        return not (is_named and any(is_same(*each) for each in ties))
    return False
