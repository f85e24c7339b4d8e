r"""A difference formula for the kth derivative gives k! for x^k, and 0 for each lower power.

    u''(x) \approx (u(x + h) - 2 u(x) + u(x - h)) / h^2,   or   du/dx = (u_{i+1} - u_{i-1}) / (2 \Delta x)

That makes it consistent. Its order of accuracy is not checked, so it is never confirmed here.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from math import factorial, isnan

from ....edits.neighbours import realised
from ....model.finding.algebra import sampled
from ....model.reading.chains import Chain, subject, symbols
from ....model.reading.facts import FactIndex
from ....model.reading.prose.cues import phrase
from ....notation.building import ZERO, times
from ....notation.queries import differentiated, is_call, parts, rewritten
from ....notation.tree import (
    Apply,
    Call,
    Indexed,
    Name,
    Node,
    Power,
    Relation,
    children,
    integer,
    names,
    replaced,
    substituted,
)
from ....reasons import Because
from ...following.likely_edits import likely_slips
from ...obligations import Answer, Check, Judgements, Posed

_DISCRETE = phrase(r"differences?|discreti[sz]\w*|stencil")
_AT_A_POINT = re.compile(r"\(\\partial_\{(\w)\}(?:\^\{(\d)\})?\)_")
# What doubles leave of a difference that is exact.
_EXACT = 1e-7


class Stencil(Because):
    INCONSISTENT = "It is no difference formula for that derivative: it is not exact for {} = {}."


@dataclass(frozen=True)
class FiniteDifference:
    """`offsets` has, for each value of the function in `step`, how far from `variable` it is taken."""

    step: Relation
    function: str
    variable: str
    order: int
    offsets: tuple[tuple[Node, Node], ...]

    def check(self) -> tuple[Answer, ...]:
        step = self.step
        errors = self._errors(step)
        if any(map(isnan, errors)) or max(errors) < _EXACT:
            return ()
        power = next(at for at, error in enumerate(errors) if error >= _EXACT)
        reason = Stencil.INCONSISTENT(self.function, Power(Name(self.variable), integer(power)))
        mending = (
            move
            for move in likely_slips(step, letters=(), left=False)
            if all(error < _EXACT for error in self._errors(replaced(step, move.site.path, move.node)))
        )
        edits = tuple(realised(step, islice(mending, 1)))
        return (Answer(link=0, verdict="refuted", reason=reason, edits=edits),)

    def _errors(self, step: Relation) -> list[float]:
        """For each power, up to the order of the derivative."""
        found, formula = [], _without_remainder(step.sides[1])
        for power in range(self.order + 1):
            values = {
                value: Power(offset, integer(power)) if sampled(offset) else integer(not power)
                for value, offset in self.offsets
            }
            exact = factorial(power) if power == self.order else 0
            found.append(abs(sampled(rewritten(formula, values.get)) - exact))
        return found


def _without_remainder(side: Node) -> Node:
    return rewritten(side, lambda part: ZERO if is_call(part, "O", "o") else None)


def _offsets(values: Sequence[Node], variable: str, spacing: str) -> dict[Node, Node]:
    """Empty unless the values differ in one place only, which stands for `variable`."""
    columns = [each for each in zip(*map(children, values), strict=False) if len(set(each)) > 1]
    if len(columns) != 1 or len({type(each) for each in values}) > 1:
        return {}
    letters = {name for place in columns[0] for name in names(place)} - {spacing}
    is_on_a_grid = isinstance(values[0], Indexed)
    # The spacing in x is no step in t, as in a heat equation.
    is_its_step = spacing.endswith(f"_{variable}") or ("_" not in spacing and variable != "t")
    if len(letters) != 1 or not (is_its_step if is_on_a_grid else letters == {variable}):
        return {}
    shifts = (substituted(place, dict.fromkeys(letters, ZERO)) for place in columns[0])
    return {v: times(s, Name(spacing)) if is_on_a_grid else s for v, s in zip(values, shifts, strict=True)}


def _derivative(node: Node) -> tuple[Node, str, int] | None:
    """Also where a bar gives the point of the grid, which is read as what the derivative holds fixed."""
    match node:
        case Call("acting", (body, Name(sign))) if found := _AT_A_POINT.match(sign):
            return body, found[1], int(found[2] or 1)
    return differentiated(node)


def _pose(index: FactIndex, chain: Chain, _: Judgements) -> Posed | None:
    step = chain.link(0)
    found = _derivative(step.sides[0]) if step.operators[0] in ("=", "~") else None
    if found is None or chain.cues.denies:
        return None
    formula = _without_remainder(step.sides[1])
    # Otherwise it may be a model with a delay, or on a lattice.
    is_rough = formula != step.sides[1] or step.operators == ("~",)
    if not (is_rough or _DISCRETE.search(index.formulas[chain.formula].before)):
        return None
    name, (variable, order) = subject(found[0]) or "", found[1:]
    members = (each for each in dict.fromkeys(parts(formula)) if isinstance(each, Apply | Indexed))
    values = [each for each in members if subject(each) == name and not getattr(each, "primes", 0)]
    rest = symbols(rewritten(formula, lambda part: ZERO if part in values else None))
    offsets = tuple(_offsets(values, variable, min(rest)).items()) if len(rest) == 1 else ()
    return Posed(FiniteDifference(step, name, variable, order, offsets)) if offsets else None


CHECK = Check(_pose)
