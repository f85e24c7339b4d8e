"""The matrix Dyson equation in numbers, and the proof that a solution is the physical one.

With g[j, i] = tr(L^-1[j, i])/n, the equation is g = ratios * mean over classes of (constant - eta(g))^-1.
It has many solutions. At one of them, let T be the linear map that carries the block traces of (L* L)^-1
through one step of the same equation. T preserves positivity, so if its spectral radius is below one, the
solution extends to the Hermitian matrix [[0, L], [L*, 0]] near zero with the sign of a resolvent. Only one
solution does (arXiv:math/0703510), so it is the physical one, and L has a bounded inverse. Every answer given
here has passed that test, however it was found.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import sympy as sp

from ..continuation import on_stack
from ..evaluator import DomainError
from .ensembles import NoInverse, NotDerivable, Values, grid_of, number, place
from .pencil import Pencil

# On an edge of the spectrum the radius is one, and Newton's method finds it only to the root of rounding.
MARGIN = 1e-6
# A level of the rule for a law doubles its digits, so the finer of two that agree this well has about twelve.
AGREEMENT = 1e-6
_MOST_LEVEL, _MOST_NODES = 6, 200_000
# Entries of the Jacobians in one batch, and the size of T below which its eigenvalues are cheap.
_BATCH, _FEW_ENTRIES = 40_000, 8
_OF_A_POINT = ("constant", "shares", "ratios", "covariance", "adjoint")


@dataclass(frozen=True, eq=False)
class Dyson:
    """The unknowns are g[columns[a], rows[b]] for the `pairs` of letters (a, b), one row for each point.

    constant: (classes, blocks, blocks). `shifts` are added to it, as (points, blocks, blocks).
    covariance, adjoint: (letters, letters), of a with b, and of a with the adjoint of b.
    On a grid of parameters, all but `rows` and `columns` have a first axis for its points.
    """

    constant: np.ndarray
    shares: np.ndarray
    ratios: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    covariance: np.ndarray
    adjoint: np.ndarray

    @cached_property
    def pairs(self) -> tuple[np.ndarray, ...]:
        return _ever_nonzero(self.covariance)

    @cached_property
    def sizes(self) -> list[np.ndarray]:
        """The blocks of each size."""
        _, groups = np.unique(np.atleast_2d(self.ratios), axis=1, return_inverse=True)
        return [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]

    def at(self, points: Any) -> "Dyson":
        """The equations at some points of a grid."""
        if self.ratios.ndim == 1:
            return self
        taken = copy(self)
        vars(taken).update({name: getattr(self, name)[points] for name in _OF_A_POINT}, pairs=self.pairs)
        return taken

    def _batched(self, method: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
        """`method` on so few points at once that their Jacobians stay in the processor's cache."""
        size = max(_BATCH // max(len(self.pairs[0]), 1) ** 2, 1)
        parts = [slice(start, start + size) for start in range(0, max(len(arrays[0]), 1), size)]
        return np.concatenate([method(self.at(part), *(each[part] for each in arrays)) for part in parts])

    @cached_property
    def _places(self) -> np.ndarray:
        """Where in the self-energy each unknown stands."""
        (a, b), blocks = self.pairs, self.ratios.shape[-1]
        return np.eye(blocks**2, dtype=complex)[self.rows[a] * blocks + self.columns[b]]

    def resolvents(self, x: np.ndarray, shifts: Any = 0) -> np.ndarray:
        """(points, classes, blocks, blocks)"""
        blocks, energy = self.ratios.shape[-1], (x * self.covariance[..., *self.pairs]) @ self._places
        matrices = self.constant + (shifts - energy.reshape(len(x), blocks, blocks))[:, None]
        return 1 / matrices if blocks == 1 else on_stack(np.linalg.inv, matrices)

    def traces(self, resolvents: np.ndarray) -> np.ndarray:
        return self.ratios[..., None] * np.einsum("...k,...kij->...ij", self.shares, resolvents)

    def unknowns(self, traces: np.ndarray) -> np.ndarray:
        a, b = self.pairs
        return traces[:, self.columns[a], self.rows[b]]

    def _sandwich(
        self, left: np.ndarray, right: np.ndarray, a: Any, out: Any, back: Any, weights: Any
    ) -> np.ndarray:
        points, classes, blocks, _ = left.shape
        first, second = self.columns[a, None] * blocks + self.rows[a], out[:, None] * blocks + back
        left, right = (each.reshape(points, classes, blocks**2) for each in (left, right))
        if classes == 1:
            total = left[:, 0].take(first, axis=1) * right[:, 0].take(second, axis=1)
        elif blocks**2 <= classes:
            total = ((left * self.shares[..., None]).swapaxes(1, 2) @ right)[:, first, second]
        else:
            left = left * self.shares[..., None]
            total = sum(
                left[:, k].take(first, axis=1) * right[:, k].take(second, axis=1) for k in range(classes)
            )
        return total * (self.ratios[..., self.columns[a], None] * weights[..., None, :])

    def slopes(self, resolvents: np.ndarray, among: Any = slice(None)) -> np.ndarray:
        """The Jacobian of the right-hand side."""
        a, b = (letters[among] for letters in self.pairs)
        flipped = resolvents.swapaxes(2, 3)
        return self._sandwich(
            resolvents, flipped, a, self.rows[b], self.columns[b], self.covariance[..., a, b]
        )

    def newton(self, x: np.ndarray, shifts: Any = 0, steps: int = 12, slack: float = 0) -> np.ndarray:
        """The root near each row of x, or NaN. `slack` lengthens the last step that is allowed."""
        if not x.shape[1]:
            return x
        found, left = np.full(x.shape, np.nan + 0j), np.arange(len(x))
        for _ in range(steps):
            here = self.at(left)
            resolvents = here.resolvents(x, shifts[left] if np.ndim(shifts) else shifts)
            residual = here.unknowns(here.traces(resolvents)) - x
            step = here._batched(
                lambda part, at, right: _fixed_point(part.slopes(at), right), resolvents, residual
            )
            x = x + step
            allowed = slack * np.abs(x) + 1e-9 * np.abs(x).max(axis=1, keepdims=True) + 1e-30
            # Beside a pole the step is short although the residual is not.
            done = ((np.abs(step) <= allowed) & (np.abs(residual) <= 1e3 * allowed)).all(axis=1)
            found[left[done]] = x[done]
            going = ~done & np.isfinite(step).all(axis=1)
            if not going.any():
                break
            left, x = left[going], x[going]
        return found

    def _carrying(self, resolvents: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """T, on the entries (a, b) of a matrix in the letters."""
        weights = self.adjoint[..., a, b]
        return self._sandwich(resolvents, resolvents.conj(), a, self.columns[b], self.rows[b], weights)

    def radius(self, resolvents: np.ndarray) -> np.ndarray:
        """The spectral radius of T at each point. It is infinite where there is no solution."""
        a, b = _ever_nonzero(self.adjoint)

        def largest(part: Dyson, some: np.ndarray) -> np.ndarray:
            step = np.nan_to_num(part._carrying(some, a, b))
            return np.abs(step[:, 0] if len(a) == 1 else np.linalg.eigvals(step)).max(axis=1)

        found = np.where(np.isfinite(resolvents).all(axis=(1, 2, 3)), 0.0, np.inf)
        if len(a) and (good := found == 0).any():
            found[good] = self.at(good)._batched(largest, resolvents[good])
        return found

    def is_within(self, resolvents: np.ndarray, bound: float) -> np.ndarray:
        """Whether the `radius` is below `bound`, by one linear solve in place of all the eigenvalues.

        T preserves positivity, so it is just if X = I + T(X)/bound is positive definite.
        """
        a, b = _ever_nonzero(self.adjoint)
        if len(a) < _FEW_ENTRIES:
            return self.radius(resolvents) < bound
        found = np.tile(np.eye(len(self.rows), dtype=complex), (len(resolvents), 1, 1))
        found[:, a, b] = self._batched(
            lambda part, at, right: _fixed_point(part._carrying(at, a, b) / bound, right),
            resolvents,
            found[:, a, b],
        )
        scales = np.sqrt(np.abs(np.einsum("pii->pi", found)))
        found = np.nan_to_num(found / scales[:, None] / scales[..., None], posinf=0, neginf=0)
        least, rounding = (
            np.linalg.eigvalsh(found)[:, 0],
            np.abs(found - found.conj().swapaxes(1, 2)).max(axis=(1, 2)),
        )
        # The exact X is Hermitian, so what is not shows the rounding.
        within, unsure = least > 0, np.abs(least) <= 10 * rounding + 1e-14
        within[unsure] = self.at(unsure).radius(resolvents[unsure]) < bound
        return within

    def determinants(self, resolvents: np.ndarray) -> np.ndarray:
        """For each of `sizes`, which only random matrices join to the rest: (points, sizes, classes)."""
        return np.stack([np.linalg.det(resolvents[..., x[:, None], x]) for x in self.sizes], axis=1)

    def log_determinant(self, traces: np.ndarray) -> float:
        """log |det L|/n, as the function whose stationary point is the Dyson equation."""
        (a, b), x = self.pairs, self.unknowns(traces[None])
        energy = self.covariance[a, b] * x[0] * traces[self.columns[b], self.rows[a]]
        logarithms = np.log(np.abs(self.determinants(self.resolvents(x))[0]))
        return energy.sum().real / 2 - self.ratios[[x[0] for x in self.sizes]] @ logarithms @ self.shares

    def restricted(self, nodes: range) -> "Dyson":
        inside = np.flatnonzero(np.isin(self.rows, nodes) & np.isin(self.columns, nodes))
        span, both = slice(nodes.start, nodes.stop), np.ix_(inside, inside)
        rows, columns = self.rows[inside] - nodes.start, self.columns[inside] - nodes.start
        constant = self.constant[:, span, span]
        return Dyson(
            constant, self.shares, self.ratios[span], rows, columns, self.covariance[both], self.adjoint[both]
        )

    def hermitian(self) -> "Dyson":
        """The equation of [[0, L], [L*, 0]]. The lower left block of its solution tends to g."""
        zero, below = np.zeros_like(self.constant), self.columns + len(self.ratios)
        return Dyson(
            np.block([[zero, self.constant], [self.constant.conj().swapaxes(1, 2), zero]]),
            self.shares,
            np.tile(self.ratios, 2),
            np.concatenate([self.rows, below]),
            np.concatenate([below, self.rows]),
            np.block([[self.covariance, self.adjoint], [self.adjoint.conj(), self.covariance.conj()]]),
            np.zeros((0, 0)),
        )

    def certified(self, guess: np.ndarray) -> np.ndarray | None:
        """The physical g, if Newton's method finds it from this guess at g."""
        resolvents = self.resolvents(self.newton(self.unknowns(guess[None]), steps=16))
        return self.traces(resolvents)[0] if self.is_within(resolvents, 1 - MARGIN)[0] else None

    @np.errstate(all="ignore")
    def physical(self) -> tuple[np.ndarray | None, bool]:
        """g, or None if L has no bounded inverse; and whether the search for it was complete.

        The Hermitian matrix plus i*height has one solution with the sign of a resolvent. It is followed down
        from a great height until its corner leads to a certified g.
        """
        blocks, doubled = len(self.ratios), self.hermitian()
        if not len(self.pairs[0]):
            return self.certified(np.zeros((blocks, blocks))), True
        noise = np.sqrt(np.abs(self.adjoint).sum() * max(self.ratios.max(), 1))
        height, lowest = 2 * noise, 1e-11 * min(noise, 1 / noise) ** 2
        unit, factor = 1j * np.eye(2 * blocks), 0.3
        x, velocity = np.zeros((1, len(doubled.pairs[0])), dtype=complex), 0
        trial = height
        for _ in range(200):
            start = x * (trial / height) ** velocity
            moved = doubled.newton(start, (trial * unit)[None], steps=8)
            traces = doubled.traces(doubled.resolvents(moved, trial * unit))[0]
            if not _is_a_resolvent(traces):
                if (factor := np.sqrt(factor)) > 0.98:
                    break
                trial = height * factor
                continue
            if (found := self.certified(traces[blocks:, :blocks])) is not None:
                return found, True
            # Near zero each unknown goes as a power of the height.
            growth = np.log(np.abs(moved / x)) / np.log(trial / height)
            velocity = np.clip(np.nan_to_num(growth), -1, 1) if trial < height else 0
            x, height, factor = moved, trial, max(factor**1.5, 0.03)
            if height < lowest:
                break
            trial = height * factor
        return None, bool(height < 1e-4 * min(noise, 1))


def _ever_nonzero(table: np.ndarray) -> tuple[np.ndarray, ...]:
    return np.nonzero(table.any(axis=0) if table.ndim > 2 else table)


def _fixed_point(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """x = right + matrix x, for each point."""
    if right.shape[1] == 1:
        return right / (1 - matrices[:, 0])
    np.einsum("pii->pi", matrices)[...] -= 1
    return on_stack(np.linalg.solve, matrices, -right[..., None])[..., 0]


def _is_a_resolvent(traces: np.ndarray) -> bool:
    if not np.isfinite(traces).all():
        return False
    imaginary = np.linalg.eigvalsh((traces - traces.conj().T) / 2j)
    return bool(imaginary[-1] < 1e-12 * np.abs(traces).max())


def in_numbers(pencil: Pencil, values: Values, level: int = 0, *, closed: bool = False) -> Dyson:
    """A named law becomes the classes of its quadrature rule at that `level`."""
    rules = [pencil.ensembles.nodes(matrix, values, level, closed=closed) for matrix in pencil.diagonals]
    if np.prod([len(shares) for _, shares in rules]) > _MOST_NODES:
        raise NotDerivable(f"the average over {_names(pencil)} needs more than {_MOST_NODES:,} nodes")
    grid, picks = grid_of(values), np.meshgrid(*(np.arange(len(shares)) for _, shares in rules))
    # Until the end, the points of a grid run along the last axis.
    shares, symbols = np.ones((1, *grid)), {}
    for matrix, (entries, own), pick in zip(pencil.diagonals, rules, picks, strict=True):
        shares, symbols[sp.Symbol(matrix.name)] = shares * own[pick.ravel()], entries[pick.ravel()]
    constant = np.zeros((len(shares), *pencil.reaches.shape, *grid), dtype=complex)
    for (row, column), entry in pencil.constant.items():
        # An entry is linear in the diagonal matrices.
        constant[:, row, column] = number(entry.xreplace(dict.fromkeys(symbols, sp.S.Zero)), values)
        for symbol in entry.free_symbols & symbols.keys():
            constant[:, row, column] += number(entry.diff(symbol), values) * symbols[symbol]
    letters = pencil.letters
    coefficients = np.array([number(x.coefficient, values) for x in letters], dtype=complex).reshape(
        -1, *grid
    )
    kinds: dict[Any, Any] = {0: np.zeros(grid), 1: np.ones(grid)}
    kinds |= {(c := pencil.ensembles.correlation(x.matrix)): number(c, values).real for x in letters}

    def table(flipped: bool, second: np.ndarray) -> np.ndarray:
        found = [[kinds[pencil.covariance(a, b, flipped=flipped)] for b in letters] for a in letters]
        return np.reshape(found, (len(letters), len(letters), *grid)) * coefficients[:, None] * second

    ratios = np.array([number(ratio, values).real for ratio in pencil.ratios])
    arrays = constant, shares, ratios, table(False, coefficients), table(True, coefficients.conj())
    return Dyson(
        rows=np.array([x.row for x in letters], dtype=int),
        columns=np.array([x.column for x in letters], dtype=int),
        **{name: np.moveaxis(x, -1, 0) if grid else x for name, x in zip(_OF_A_POINT, arrays, strict=True)},
    )


def _names(pencil: Pencil) -> str:
    return " and ".join(map(str, pencil.diagonals))


def settled(pencil: Pencil, values: Values, at_level: Callable[[int], Any], agree: Callable[..., Any]) -> Any:
    """The result at the first level of quadrature that agrees with the one before."""
    if not pencil.has_named_law:
        return at_level(0)
    before = None
    for level in range(_MOST_LEVEL + 1):
        try:
            found = at_level(level)
        except NoInverse:
            # A coarse rule may misplace an edge of the spectrum.
            if level > 1:
                raise
            found = None
        if before is not None and found is not None and agree(before, found):
            return found
        before = found
    failure = f"the average over {_names(pencil)} does not converge {place(values)}".rstrip()
    raise DomainError(f"{failure}: it is infinite, or an inverse does not exist")


@np.errstate(all="ignore")
def solved(pencil: Pencil, values: Values, near: np.ndarray | None = None) -> tuple[Dyson, np.ndarray]:
    """The equation and its physical g, or NoInverse for the innermost matrix that has none.

    `near` is g at a nearby point.
    """

    def at_level(level: int) -> tuple[Dyson, np.ndarray]:
        nonlocal near
        whole = in_numbers(pencil, values, level)
        near = _block_traces(pencil, whole, values, near)
        return whole, near

    def agree(coarse: Any, fine: Any) -> bool:
        return np.abs(coarse[1] - fine[1]).max() <= AGREEMENT * np.abs(fine[1]).max() + 1e-14

    return settled(pencil, values, at_level, agree)


def _block_traces(pencil: Pencil, whole: Dyson, values: Values, near: np.ndarray | None) -> np.ndarray:
    traces = np.zeros(pencil.reaches.shape, dtype=complex)
    known: dict[bytes, np.ndarray] = {}
    for matrix, nodes in pencil.inverses:
        part, span = whole.restricted(nodes), slice(nodes.start, nodes.stop)
        key = b"".join(np.asarray(field).tobytes() for field in vars(part).values())
        found = known.get(key)
        if found is None and near is not None:
            found = part.certified(near[span, span])
        if found is None:
            found, complete = part.physical()
            if found is None:
                used = matrix.free_symbols | pencil.ensembles.parameters
                raise NoInverse(matrix, place(values, used), certain=complete)
        traces[span, span] = known[key] = found
    return _joined(pencil, whole, traces)


def _joined(pencil: Pencil, whole: Dyson, traces: np.ndarray) -> np.ndarray:
    """All of g from its diagonal parts. What joins two parts is linear, given what joins nearer ones."""
    parts, rows, columns = np.array(pencil.parts), whole.rows, whole.columns
    # In this order L is block triangular, and inverting it keeps rounding out of the blocks that are zero.
    order = np.lexsort((parts, -pencil.reaches.sum(axis=1)))
    rank = np.argsort(order)
    ordered = replace(
        whole,
        constant=whole.constant[:, order[:, None], order],
        ratios=whole.ratios[order],
        rows=rank[rows],
        columns=rank[columns],
        covariance=whole.covariance * pencil.reaches[columns[:, None], rows],
    )
    a, b = ordered.pairs
    x = ordered.unknowns(traces[None, order[:, None], order])
    resolvents, inside = ordered.resolvents(x), parts[rows] == parts[columns]

    def ends(pair: Any) -> tuple[Any, Any]:
        return parts[rows[a[pair]]], parts[rows[b[pair]]]

    groups = [list(g) for _, g in groupby(sorted(np.flatnonzero(inside[a] & inside[b]), key=ends), ends)]
    inverses = [np.linalg.inv(np.eye(len(g)) - ordered.slopes(resolvents, g)[0]) for g in groups]
    for _ in range(len(set(pencil.parts)) + 1):
        step = ordered.unknowns(ordered.traces(resolvents)) - x
        for group, inverse in zip(groups, inverses, strict=True):
            step[0, group] = inverse @ step[0, group]
        if not step.any():
            break
        x = x + step
        resolvents = ordered.resolvents(x)
    return ordered.traces(resolvents)[0][rank[:, None], rank]
