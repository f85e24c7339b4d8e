"""Turns an edit of a tree into the least change of what the author typed."""

import re
from collections.abc import Mapping, Sequence
from itertools import accumulate

from ..edits.neighbours import Edit
from ..inputs.manuscript.formulas import Formula
from ..notation.printing import to_latex
from ..notation.rewriting import common_ends, rewritten
from ..notation.tree import Relation
from ..result.manuscripts import Correction

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\d+|\s+|.", re.DOTALL)


def correction(formula: Formula, step: Relation, edit: Edit, notation: Mapping[str, str]) -> Correction:
    """`step` is as the formula has it. The edit may be of a step with another left side."""
    side = edit.path[0] if edit.path else 1
    edited = (
        Relation(
            (step.sides[0], edit.relation.sides[1]) if side else (edit.relation.sides[0], step.sides[1]),
            step.operators,
        )
        if edit.path
        else edit.relation
    )
    start, stop, text = rewritten(formula.text, step, edited, notation)
    start, stop, text = _difference(formula.text, formula.text[:start] + text + formula.text[stop:])
    low, high = step.sides[side].span or (start, stop)
    before, new, after = formula.typed(min(low, start), max(high, stop), (start, stop, text))
    _, _, begin, end = formula.as_typed(start, stop)
    return Correction(
        change=edit.change,
        line=formula.line_at(start),
        before=before,
        old=formula.source[begin:end],
        new=new,
        after=after,
        span=(start, stop),
        place=formula.in_file(begin, end),
        latex=to_latex(edited, notation),
    )


def _difference(old: str, new: str) -> tuple[int, int, str]:
    """The span of `old` that changes, which is never empty and has whole brackets, and what it becomes."""
    first, second = _TOKEN.findall(old), _TOKEN.findall(new)
    same, tail = common_ends(first, second)
    while not "".join(first[same : len(first) - tail]).strip() and (same or tail):
        # What is put in is shown with the symbol that it joins: a factor before it, or a power after it.
        raised = second[same : same + 1] == ["^"]
        same, tail = (same - 1, tail) if (raised and same) or not tail else (same, tail - 1)
    while (depths := _depths(first[same : len(first) - tail])) != (0, 0) and (same if depths[0] else tail):
        same, tail = (same - 1, tail) if depths[0] else (same, tail - 1)
    changed = first[same : len(first) - tail]
    if changed[:1] == ["{"] and "}{" in "".join(changed) and same and first[same - 1].endswith("frac"):
        same -= 1
    start, stop = len("".join(first[:same])), len("".join(first[: len(first) - tail]))
    return start, stop, "".join(second[same : len(second) - tail])


def _depths(tokens: Sequence[str]) -> tuple[int, int]:
    """The least depth of braces and brackets that is reached, and the last."""
    depths = [0, *accumulate((token in ("{", "(")) - (token in ("}", ")")) for token in tokens)]
    return min(depths), depths[-1]
