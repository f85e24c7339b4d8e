"""Every simple way for a formula's letters to become small or large, and the forms that fit it there."""

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations, product
from typing import Any

import numpy as np

from ....model.finding.text.passages import stem
from ....notation.building import ONE, TWO, over, plus, times
from ....notation.queries import parts
from ....notation.tree import Name, Node, Power, Sum, children, integer, names
from ....reasons import Reason
from ....steps.methods.approximations import without_a_term
from ..limits import Way
from ..reasons import Mismatch
from ..terms import SMALL
from .graph import Values, compiled

# For each letter that moves: the power of the small quantity that scales it, or what it comes near.
Scaling = Mapping[str, int | Node]

# At the coarse rung an exponential still has a value.
_RUNGS = np.array([[2.0**-6], [2.0**-12]])
# What an error may be beside the effect of a term, at each.
_SHARES = np.array([[0.1], [0.02]])
# The least effect that rounding leaves in sight. More cancels at the fine rung, as in coth x - 1/x.
_RESOLVED = np.array([[1e-11], [1e-6]])
_MOST_JOINT, _MOST_LETTERS = 5, 9


def _scalings(body: Node) -> Iterator[Scaling]:
    """A letter may come near one that it is added to, or one that differs from it only in a label."""
    letters, sums = names(body)[:_MOST_LETTERS], [set(children(p)) for p in parts(body) if isinstance(p, Sum)]
    for name in letters:
        near = (x for x in letters if stem(x) == stem(name) or any({Name(x), Name(name)} <= s for s in sums))
        others = (Name(each) for each in near if each != name)
        yield from ({name: way} for way in (1, -1, ONE, over(ONE, TWO), *others))
    for first, second in combinations(letters, 2):
        for rates, signs in product(((1, 1), (2, 1), (1, 2)), product((1, -1), repeat=2)):
            yield {first: rates[0] * signs[0], second: rates[1] * signs[1]}
    for count in range(3, len(letters) + 1):
        is_free = count == 3 or len(letters) <= _MOST_JOINT
        for group in combinations(letters, count):
            for signs in product((1, -1), repeat=count) if is_free else [(1,) * count]:
                yield dict(zip(group, signs, strict=True))


class Scalings:
    """`values` gives the letters of a form from those of the formula."""

    def __init__(self, body: Node, point: Values, values: Callable[[Values], Values]) -> None:
        self.all = list(_scalings(body))
        moved = {name: np.full((_RUNGS.size, len(self.all)), value) for name, value in point.items()}
        for at, scaling in enumerate(self.all):
            for name, way in scaling.items():
                step = point[name] * _RUNGS[:, 0] ** (way if isinstance(way, int) else 1)
                moved[name][:, at] = step if isinstance(way, int) else compiled(way)(point) - step
        self._exact, self._letters = self._of(body, moved), values(moved)

    def _of(self, tree: Node, letters: Values) -> np.ndarray:
        return compiled(tree)(letters).real + np.zeros((_RUNGS.size, len(self.all)))

    def errors(self, form: Node) -> Any:
        """The share by which it is off, at the two rungs of each scaling."""
        return np.abs(self._of(form, self._letters) / self._exact - 1)

    def fitting(self, form: Node) -> np.ndarray:
        """For each scaling, whether the error is small beside the effect of every written term."""
        errors, least = self.errors(form), np.ones(self._exact.shape)
        own = self._of(form, self._letters) if (errors < _SHARES).any() else None
        for shorter in () if own is None else without_a_term(form):
            least = np.fmin(least, np.abs(self._of(shorter, self._letters) / own - 1))
        # The fine rung decides, unless a side has overflowed there or a term is lost in rounding.
        is_seen = np.isfinite(errors) & (least > _RESOLVED)
        coarse, fine = is_seen & (errors < _SHARES * least)
        falls = ~(errors[1] > errors[0] / 2 + _RESOLVED[1])
        return falls & np.where(is_seen[1], fine, coarse)


def way_of(scaling: Scaling) -> Way:
    def moved(name: str, way: int | Node) -> Node:
        if isinstance(way, int):
            return times(Name(name), Power(SMALL, integer(way)))
        return plus(way, times(integer(-1), Name(name), SMALL))

    return Way({name: moved(name, way) for name, way in scaling.items()}, SMALL)


def limits_of(scaling: Scaling, written: Callable[[Node], Node]) -> tuple[Reason, ...]:
    return tuple(
        Mismatch.TENDS(
            written(Name(name)), ("0" if way > 0 else "∞") if isinstance(way, int) else written(way)
        )
        for name, way in scaling.items()
    )
