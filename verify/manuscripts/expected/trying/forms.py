"""A written closed form and its small edits, as arrays of values."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

import numpy as np

from ....edits import moves
from ....edits.neighbours import Edit, realised
from ....notation.building import ONE, times
from ....notation.queries import parts
from ....notation.tree import (
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    children,
    factors_of,
    integer,
    names,
    replaced,
    terms_of,
)
from ...following.likely_edits import in_order, likely_slips
from ..closing import Closer
from ..terms import NotClosed
from .graph import Values, compiled, is_close

_MOST_EDITS = 400
# What another convention or case does to a letter: a diploid's 2N, the other root's sign, a count from 1.
_CONVENTIONS = (
    *(lambda x, by=by: by * x for by in (2, 0.5, 4, 0.25, -1, 1j)),
    *(lambda x, by=by: x**by for by in (2, 0.5, -1)),
    *(lambda x, by=by: x + by for by in (1, -1)),
)


class Form:
    """The right side of a step, with each symbol as one letter. Edits may bring in a letter of `other`."""

    def __init__(self, step: Relation, other: Node = ONE) -> None:
        self.step, self.closer = step, Closer((), is_lenient=True)
        self.tree = self.closer.closed(step.sides[1])
        self.letters = names(self.tree)
        with suppress(NotClosed):
            self.letters = names(times(self.tree, self.closer.closed(other)))

    @cached_property
    def edits(self) -> list[tuple[moves.Move, Node]]:
        """Simplest first, each with the form that it gives."""
        step = Relation((self.step.sides[0], self.tree), self.step.operators)
        found = in_order(step, [*likely_slips(step, letters=(), left=False), *self._further(step)])
        return [(move, replaced(step, move.site.path, move.node).sides[1]) for move in found[:_MOST_EDITS]]

    def _further(self, step: Relation) -> Iterator[moves.Move]:
        """A letter is never edited as a factor of the whole, which would only give another quantity."""
        places = [site for site in moves.sites(step) if site.path[0]]
        inner = [site for site in places if not _is_a_factor(step, site.path)]
        yield from moves.substitutions(inner, names(self.tree))
        for site in places:
            if isinstance(site.node, Number) and site.node.value > 2:
                others = {site.node.value * 3, site.node.value / 3, *map(Fraction, range(2, 13))}
                yield from (moves.rewrite(site, Number(each), "coefficient", 1) for each in sorted(others))
            for move in moves.slips_at(site):
                is_number = move.kind == "term" and isinstance(move.quoted[0], Number)
                yield from [move] if is_number or (move.kind == "factor" and site in inner) else ()
        for site in (each for each in inner if not isinstance(each.parent, Product)):
            if isinstance(site.parent, Power) and site.path[-1] == 1:
                lost = (Sum((*terms_of(site.node), (-1, Name(name)))) for name in names(self.tree))
                yield from (moves.rewrite(site, each, "term") for each in lost)
            if isinstance(site.node, Product):
                yield from (move for move in moves.restorations_at(site) if move.kind == "bracket")
            for name in () if isinstance(site.node, Sum | Number) else self.letters:
                node = Product(((1, Name(name)), *factors_of(site.node)))
                yield moves.Move(site, node, "factor", "multiply {} by {}", (site.node, Name(name)))

    def written(self, move: moves.Move) -> tuple[Edit, ...]:
        """The edit in the author's own symbols."""
        site = next(each for each in moves.sites(self.step) if each.path == move.site.path)
        node, *quoted = map(self.closer.as_written, (move.node, *move.quoted))
        return tuple(realised(self.step, [move._replace(site=site, node=node, quoted=tuple(quoted))]))

    def collapses(self, edited: Node, points: Values) -> bool:
        """Whether an edit makes a letter or a bracket vanish, which leaves what may match by accident."""
        if any(isinstance(part, Sum) and not compiled(part)(points).any() for part in parts(edited)):
            return True
        value = compiled(edited)(points)
        moved = ({**points, name: points[name] + 1} for name in names(times(self.tree, edited)))
        return any(is_close(value, compiled(edited)(each)).sum() > 2 for each in moved)

    def is_a_multiple(self, edited: Node, points: Values) -> bool:
        """Whether the form is a constant times the edited one, plus a constant."""
        slopes = np.diff(compiled(self.tree)(points)) / np.diff(compiled(edited)(points))
        return bool(is_close(slopes[1:], slopes[:-1]).any())

    def is_a_variant(self, edited: Node, points: Values) -> bool:
        """Whether an edit only scales or shifts the form or a letter, as a related quantity would."""
        letters, own, other = names(self.tree), compiled(self.tree), compiled(edited)(points)
        scaled = [
            times(edited, Power(Name(x), integer(power))) for x in letters for power in (-2, -1, 0, 1, 2)
        ]
        changed = ({**points, x: way(points[x])} for x in letters for way in _CONVENTIONS)
        is_scaled = any(self.is_a_multiple(each, points) for each in scaled)
        return is_scaled or any(is_close(own(each), other).sum() > 1 for each in changed)


def _is_a_factor(step: Relation, path: Sequence[int]) -> bool:
    node = step.sides[1]
    for at in path[1:]:
        if not (isinstance(node, Product) or (isinstance(node, Sum) and not node.terms[1:])):
            return False
        node = children(node)[at]
    return True
