"""The matrix Dyson equation in numbers, and the proof that a solution is the physical one.

With g[j, i] = tr(L^-1[j, i])/n, the equation is g = ratios * mean over classes of (constant - eta(g))^-1.
It has many solutions. At one of them, let T be the linear map that carries the block traces of (L* L)^-1
through one step of the same equation. T preserves positivity, so if its spectral radius is below one, the
solution extends to the Hermitian matrix [[0, L], [L*, 0]] near zero with the sign of a resolvent. Only one
solution does (arXiv:math/0703510), so it is the physical one, and L has a bounded inverse. Every answer given
here has passed that test, however it was found.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from ..continuation import on_stack
from .ensembles import NoInverse, Values, number, place
from .pencil import Pencil

# On an edge of the spectrum the radius is one, and Newton's method finds it only to the root of rounding.
_MARGIN = 1e-6


@dataclass(frozen=True, eq=False)
class Dyson:
    """The unknowns are g[columns[a], rows[b]] for the `pairs` of letters (a, b), one row for each point.

    constant: (classes, blocks, blocks). `shifts` are added to it, as (points, blocks, blocks).
    covariance, adjoint: (letters, letters), of a with b, and of a with the adjoint of b.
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
        return np.nonzero(self.covariance)

    @cached_property
    def _energy(self) -> np.ndarray:
        (a, b), blocks = self.pairs, len(self.ratios)
        found = np.zeros((len(a), blocks, blocks), dtype=complex)
        found[np.arange(len(a)), self.rows[a], self.columns[b]] = self.covariance[a, b]
        return found.reshape(len(a), blocks**2)

    def resolvents(self, x: np.ndarray, shifts: Any = 0) -> np.ndarray:
        """(points, classes, blocks, blocks)"""
        change = shifts - (x @ self._energy).reshape(len(x), *self.constant.shape[1:])
        return on_stack(np.linalg.inv, self.constant + change[:, None])

    def traces(self, resolvents: np.ndarray) -> np.ndarray:
        return self.ratios[:, None] * np.einsum("k,pkij->pij", self.shares, resolvents)

    def unknowns(self, traces: np.ndarray) -> np.ndarray:
        a, b = self.pairs
        return traces[:, self.columns[a], self.rows[b]]

    def _sandwich(self, left: np.ndarray, right: np.ndarray, a: Any, out: Any, back: Any) -> np.ndarray:
        total = 0
        for k, share in enumerate(self.shares):
            first = left[:, k][:, self.columns[a, None], self.rows[a]]
            total = total + share * first * right[:, k][:, out[:, None], back]
        return self.ratios[self.columns[a], None] * total

    def slopes(self, resolvents: np.ndarray, among: Any = slice(None)) -> np.ndarray:
        """The Jacobian of the right-hand side."""
        a, b = (letters[among] for letters in self.pairs)
        flipped = resolvents.swapaxes(2, 3)
        return self._sandwich(resolvents, flipped, a, self.rows[b], self.columns[b]) * self.covariance[a, b]

    def newton(self, x: np.ndarray, shifts: Any = 0, steps: int = 12, slack: float = 0) -> np.ndarray:
        """The root near each row of x, or NaN. `slack` lengthens the last step that is allowed."""
        if not x.shape[1]:
            return x
        found, left = np.full(x.shape, np.nan + 0j), np.arange(len(x))
        for _ in range(steps):
            resolvents = self.resolvents(x, shifts[left] if np.ndim(shifts) else shifts)
            residual = self.unknowns(self.traces(resolvents)) - x
            jacobian = np.eye(x.shape[1]) - self.slopes(resolvents)
            step = on_stack(np.linalg.solve, jacobian, residual[..., None])[..., 0]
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

    def radius(self, resolvents: np.ndarray) -> np.ndarray:
        """The spectral radius of T at each point. It is infinite where there is no solution."""
        a, b = np.nonzero(self.adjoint)
        found = np.where(np.isfinite(resolvents).all(axis=(1, 2, 3)), 0.0, np.inf)
        if len(a) and (good := found == 0).any():
            some = resolvents[good]
            step = self._sandwich(some, some.conj(), a, self.columns[b], self.rows[b]) * self.adjoint[a, b]
            found[good] = np.abs(np.linalg.eigvals(np.nan_to_num(step))).max(axis=1)
        return found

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
        return self.traces(resolvents)[0] if self.radius(resolvents)[0] < 1 - _MARGIN else None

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


def _is_a_resolvent(traces: np.ndarray) -> bool:
    if not np.isfinite(traces).all():
        return False
    imaginary = np.linalg.eigvalsh((traces - traces.conj().T) / 2j)
    return bool(imaginary[-1] < 1e-12 * np.abs(traces).max())


def in_numbers(pencil: Pencil, values: Values) -> Dyson:
    classes = [(number(share, values).real, entries) for share, entries in pencil.classes]
    classes = [(share, entries) for share, entries in classes if share > 0]
    constant = np.zeros((len(classes), *pencil.reaches.shape), dtype=complex)
    for (row, column), entry in pencil.constant.items():
        varies = entry.free_symbols & classes[0][1].keys()
        entries = [entry.xreplace(diagonals) for _, diagonals in classes] if varies else [entry]
        constant[:, row, column] = [number(each, values) for each in entries]
    letters = pencil.letters
    coefficients = np.array([number(x.coefficient, values) for x in letters], dtype=complex)
    kinds: dict[Any, float] = {0: 0.0, 1: 1.0}
    kinds |= {(c := pencil.ensembles.correlation(x.matrix)): number(c, values).real for x in letters}

    def table(flipped: bool) -> np.ndarray:
        found = [[kinds[pencil.covariance(a, b, flipped=flipped)] for b in letters] for a in letters]
        return np.reshape(found, (len(letters), len(letters)))

    return Dyson(
        constant,
        np.array([share for share, _ in classes]),
        np.array([number(ratio, values).real for ratio in pencil.ratios]),
        np.array([x.row for x in letters], dtype=int),
        np.array([x.column for x in letters], dtype=int),
        table(False) * np.outer(coefficients, coefficients),
        table(True) * np.outer(coefficients, coefficients.conj()),
    )


@np.errstate(all="ignore")
def block_traces(pencil: Pencil, values: Values, near: np.ndarray | None = None) -> np.ndarray:
    """The physical g, or NoInverse for the innermost matrix that has none. `near` is g at a nearby point."""
    whole = in_numbers(pencil, values)
    traces = np.zeros(pencil.reaches.shape, dtype=complex)
    solved: dict[bytes, np.ndarray] = {}
    for matrix, nodes in pencil.inverses:
        part, span = whole.restricted(nodes), slice(nodes.start, nodes.stop)
        key = b"".join(np.asarray(field).tobytes() for field in vars(part).values())
        found = solved.get(key)
        if found is None and near is not None:
            found = part.certified(near[span, span])
        if found is None:
            found, complete = part.physical()
            if found is None:
                used = matrix.free_symbols | pencil.ensembles.parameters
                raise NoInverse(matrix, place(values, used), certain=complete)
        traces[span, span] = solved[key] = found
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
