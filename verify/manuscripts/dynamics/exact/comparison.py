"""Compares what a result should be with what is claimed, on every branch that it may be about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ....notation.queries import constant_value, difference, is_call, parts
from ....notation.tree import Name, Node, Power, names
from .roots import POINTS, Roots, roots_of, work
from .unknowns import Equations, Intractable, Unknowns, product

Pair = tuple[Node, Node]

# Below this a root's coordinate counts as zero, and a relative gap may be a double root's error.
_SMALL = 1e-4
# So many points must bear out a verdict.
_ENOUGH = 3
_BRANCHED = ("sqrt", "cbrt", "root", "log", "ln", "abs", "re", "im", "max", "min", "sign", "Theta")


@dataclass(frozen=True)
class Branches:
    """Which roots are meant: none of `nonzero` vanishes, one of `vanishing` does, all `positive` are."""

    nonzero: tuple[Node, ...] = ()
    vanishing: tuple[Node, ...] = ()
    positive: tuple[Node, ...] = ()

    def __add__(self, other: "Branches") -> "Branches":
        return Branches(*(mine + theirs for mine, theirs in zip(self.groups, other.groups, strict=True)))

    @property
    def groups(self) -> tuple[tuple[Node, ...], ...]:
        return self.nonzero, self.vanishing, self.positive


ANY_BRANCH = Branches()


@dataclass(frozen=True)
class Comparison:
    """`wrong` has the positions of the pairs that differ, and `nearest` the roots at which fewest do."""

    outcome: Literal["equal", "different", "undecided", "no root"]
    wrong: tuple[int, ...] = ()
    nearest: Roots | None = None


class Allowance:
    """The work that one result may take. Equations count the first time, whether or not they are cached."""

    def __init__(self, amount: int) -> None:
        self._left, self._paid = amount, set[object]()

    def solved(self, equations: Equations, nonzero: frozenset[str]) -> Roots:
        if (equations, nonzero) not in self._paid:
            self._paid.add((equations, nonzero))
            self._left -= work(equations)
        if self._left < 0:
            raise Intractable
        return roots_of(equations, nonzero)


class Comparer:
    """For pairs of an expected and a claimed value, which must all agree at one root."""

    def __init__(
        self, known: Unknowns, pairs: Sequence[Pair], branches: Branches, allowance: Allowance
    ) -> None:
        self._pairs = [(known.expanded(expected), known.expanded(claimed)) for expected, claimed in pairs]
        self._trees = [tree for pair in self._pairs for tree in pair]
        self._branches = Branches(*(tuple(map(known.expanded, group)) for group in branches.groups))
        self._equations = known.equations([*self._trees, *(t for group in branches.groups for t in group)])
        self._nonzero = frozenset(each.name for each in branches.nonzero if isinstance(each, Name))
        self._allowance = allowance

    def agrees(self, among: int = POINTS) -> bool:
        """A quick look, at so many points or nearly all that have a root. It never says that they differ."""
        roots = self._roots(self._equations)
        agreed = set(roots.point[self._matches(roots).all(axis=0)])
        return len(agreed) >= max(_ENOUGH, min(among, len(set(roots.point)) - _ENOUGH))

    def compared(self) -> Comparison:
        roots = self._roots(self._equations)
        matches = self._matches(roots)
        agreeing = matches.all(axis=0)
        points, agreed = set(roots.point), set(roots.point[agreeing])
        sound = set(roots.point[self._is_sound(roots)])
        if len(agreed) >= _ENOUGH and len(points - agreed) > 2 and self._is_branched:
            agreed |= self._agreed_when_guided()
        if len(agreed) >= _ENOUGH and (len(points - agreed) <= 2 or sound <= agreed or not self._is_branched):
            meant = self._is_meant(roots)
            if not (agreeing & meant).any() and len(set(roots.point[meant])) > POINTS - _ENOUGH:
                return Comparison("different", tuple(range(len(matches))), roots.where(meant))
            return Comparison("equal")
        if agreed:
            return Comparison("undecided")
        if len(points) < _ENOUGH or (self._is_branched and len(sound) < 2):
            return Comparison("no root")
        counts = matches.sum(axis=0)
        nearest = counts == counts.max()
        wrong = tuple(np.flatnonzero(~matches[:, np.argmax(counts)]).tolist())
        for preferred in (self._is_meant(roots), self._is_feasible(roots)):
            nearest = nearest & preferred if (nearest & preferred).any() else nearest
        return Comparison("different", wrong, roots.where(nearest))

    def _roots(self, equations: Equations) -> Roots:
        roots = self._allowance.solved(equations, self._nonzero)
        kept = np.ones(len(roots.point), bool)
        for tree in self._trees:
            kept &= np.abs(roots.of(tree)) < 1e12
        for tree in self._branches.nonzero:
            kept &= np.abs(roots.of(tree)) > _SMALL
        if self._branches.vanishing:
            kept &= np.any([np.abs(roots.of(tree)) < _SMALL for tree in self._branches.vanishing], axis=0)
        return roots.where(kept)

    def _matches(self, roots: Roots) -> np.ndarray:
        """For each pair and root. A formula that only vanishes where its quantity does is not borne out."""
        found, tolerance = [], np.clip(100 * roots.error, 1e-9, _SMALL)
        is_void = np.full(len(roots.point), bool(roots.unknowns and names(self._pairs[0][1])))
        for expected, claimed in self._pairs:
            one, other = roots.of(expected), roots.of(claimed)
            found.append(np.abs(one - other) <= tolerance * (np.abs(one) + np.abs(other) + 1e-2))
            is_void &= np.abs(other) < 1e-7
        return np.array(found) & ~is_void

    def may_agree(self) -> bool:
        """Whether the claim picks out a root that was missed, or one of a curve of roots."""
        return not self.agrees(among=_ENOUGH) and len(self._agreed_when_guided()) > 1

    def _agreed_when_guided(self) -> set[int]:
        """The points at which the equations and the claim have a root in common."""
        if not self._equations.unknowns:
            return set()
        gaps = tuple(difference(*pair) for pair in self._pairs)
        roots = self._roots(replace(self._equations, zeros=self._equations.zeros + gaps))
        return set(roots.point[self._matches(roots).all(axis=0)])

    @property
    def _is_branched(self) -> bool:
        """Whether it may be true only where the model makes sense."""
        return any(
            is_call(part, *_BRANCHED)
            or (isinstance(part, Power) and (constant_value(part.exponent) or 0.5) % 1)
            for part in parts(product(*(tree for tree in self._trees if names(tree))))
        )

    def _is_feasible(self, roots: Roots) -> np.ndarray:
        """Whether no coordinate of a fixed point or threshold is negative or complex there."""
        own = roots.values[
            :, [at for at, name in enumerate(roots.unknowns) if "'" not in name and name[0] != "~"]
        ]
        return np.asarray(((np.abs(np.imag(own)) < 1e-7) & (np.real(own) > -1e-7)).all(axis=1))

    def _is_sound(self, roots: Roots) -> np.ndarray:
        """Whether it is feasible, and the expected values are real. Eigenvalues need not be."""
        is_real = np.all([np.abs(np.imag(roots.of(expected))) < 1e-7 for expected, _ in self._pairs], axis=0)
        return self._is_feasible(roots) & (is_real | any(name[0] == "~" for name in roots.unknowns))

    def _is_meant(self, roots: Roots) -> np.ndarray:
        values = np.array([np.zeros(len(roots.point)), *map(roots.of, self._branches.positive)])
        return np.asarray((np.real(values) > -1e-7).all(axis=0))
