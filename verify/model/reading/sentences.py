"""The sentence in which a display stands, and the inline formulas that belong to it."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ...inputs.manuscript.formulas import Formula
from .prose.neutral import first_sentence, last_sentence

_NEXT_CASE = re.compile(r"\b(?:(?:and|but|or),? (?:for|if|when|in|as|at)|while|whereas)\b")


def own_sentence(formulas: Sequence[Formula], at: int) -> tuple[list[int], list[int]]:
    """The positions of the inline formulas in a display's own sentence: before the display, and after it."""

    def within(sentence: str, positions: Iterable[int]) -> Iterator[int]:
        left = sentence.count("$") // 2
        for position, _ in zip(positions, range(left), strict=False):
            if formulas[position].display:
                return
            yield position

    formula = formulas[at]
    before = [*within(last_sentence(formula.before), range(at - 1, -1, -1))][::-1]
    return before, [*within(_rest_of_sentence(formula), range(at + 1, len(formulas)))]


def owners(formulas: Sequence[Formula]) -> list[int]:
    """For each formula, the number of the first display that it speaks of: its sentence's, or the next."""
    found: list[int] = []
    displays = [at for at, formula in enumerate(formulas) if formula.display]
    for place, at in enumerate(displays):
        found += [place] * (max([at, *own_sentence(formulas, at)[1]]) + 1 - len(found))
    return found + [len(displays)] * (len(formulas) - len(found))


def sentence_of(display: Formula) -> str:
    return f"{last_sentence(display.before)} {_rest_of_sentence(display)}"


def _rest_of_sentence(display: Formula) -> str:
    """What follows a display in its sentence, up to where another case begins."""
    return "" if display.after[:1].isupper() else _NEXT_CASE.split(first_sentence(display.after))[0]
