"""Which species of a diagonally stable pool survive (Serván et al. 2018, sections S1 and S2).

The dynamics are dx/dt = x (r + A x). A set of species is the support of the end state when its own
equilibrium x is positive, and the growth rates z of the absent species are negative there.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import ndtr

from ..compiling import compiled
from ..derivation import Derivation
from ..evaluator import DomainError

__all__ = ["binomial_law", "joint_density", "probability_of_support", "sign_symmetry"]

n, k = sp.symbols("n k", integer=True, nonnegative=True)
gamma = sp.Symbol("gamma", real=True)

# The orthant integral is a product rule, whose cost grows as _NODES ** (species - 1).
_SPECIES, _NODES, _REACH = 4, 64, 9.0


def interactions(size: int) -> Any:
    """A matrix of the symbols a11, a12 and so on."""
    return sp.Matrix(size, size, lambda i, j: sp.Symbol(f"a{i + 1}{j + 1}", real=True))


def coordinates(size: int, survivors: int) -> Any:
    """x for the first species and z for the others."""
    return sp.Matrix([sp.Symbol(f"{'x' if i < survivors else 'z'}{i + 1}", real=True) for i in range(size)])


def _rates(size: int, survivors: int) -> Any:
    """r in terms of (x, z): the survivors' growth rates vanish, and the others' are z."""
    r, both = sp.symbols(f"r1:{size + 1}"), coordinates(size, survivors)
    growth = sp.Matrix(r) + interactions(size)[:, :survivors] * both[:survivors, :]
    solved: Any = sp.solve([growth[i] - (0 if i < survivors else both[i]) for i in range(size)], r)
    return sp.Matrix([solved[rate] for rate in r])


@cache
def sign_symmetry() -> Derivation:
    """The probability of one support, for a pool whose law is symmetric about zero."""
    A, r, both = interactions(3), sp.Matrix(sp.symbols("r1:4")), coordinates(3, 2)

    def reversal(margins: Any, i: int) -> Any:
        D = sp.diag(*(-1 if j == i else 1 for j in range(3)))
        after = margins.xreplace(dict(zip([*A, *r], [*(D * A * D), *(D * r)], strict=True)))
        return [sp.cancel(new / old) for new, old in zip(after, margins, strict=True)]

    def patterns(signs: Any) -> Any:
        reached = {(1, 1, 1)}
        for row in signs.tolist():
            reached |= {tuple(a * b for a, b in zip(row, old, strict=True)) for old in reached}
        return sp.Integer(len(reached))

    each = (
        Derivation("Every support is equally likely")
        .define("For three species, of which the first two survive, the rates r are", _rates(3, 2))
        .then("Solve for (x, z)", lambda rates: (J := rates.jacobian(both)).adjugate() * r / J.det())
        .then(
            "Reverse species i: A → DAD and r → Dr. Row i holds the factors that (x, z) gain",
            lambda margins: sp.ImmutableMatrix([reversal(margins, i) for i in range(3)]),
        )
        .then("Count the sign patterns that reversals reach", patterns)
        .then("Take the factor for each species", lambda count: sp.root(count, 3))
    )
    return each.assume(
        "A reversal keeps the law of (A, r), the network and the spectrum of A + A', so the patterns are "
        "equally likely. The same step applies to each of n species, and one pattern has x > 0 and z < 0",
        each.result**-n,
    )


@cache
def binomial_law() -> Derivation:
    """P(k|n) for a pool whose law is symmetric about zero, on any network."""
    one = sign_symmetry().titled("The number of survivors is binomial")
    unique = one.assume(
        "Diagonal stability gives one end state, so the supports exclude each other", one.result
    )
    return unique.then("Add the supports of k species", lambda chance: sp.binomial(n, k) * chance)


@cache
def joint_density(size: int, survivors: int) -> Derivation:
    """The density of (x, z) for a fixed matrix and rates N(γ, 1). The steps hold r, ∂r/∂(x, z) and f."""
    rates = sp.ImmutableMatrix(_rates(size, survivors))
    exponent = -sum((rate - gamma) ** 2 for rate in rates) / sp.Integer(2)
    return (
        Derivation("The density of abundances and invasion rates")
        .define("Solve the conditions of equilibrium for the rates r", rates)
        .then("Differentiate with respect to (x, z)", lambda r: r.jacobian(coordinates(size, survivors)))
        .then(
            "Change variables in the normal density of r",
            lambda J: sp.Abs(J.det()) * sp.exp(exponent) / sp.sqrt(2 * sp.pi) ** size,
        )
    )


@cache
def _jacobian(size: int, survivors: int) -> Any:
    return compiled(list(interactions(size)), joint_density(size, survivors).steps[1].result)


def probability_of_support(A: Any, support: Sequence[int], mean: float) -> float:
    """The integral of the joint density over x > 0 and z < 0 (S9), for at most four species.

    `support` lists the survivors from 0, and `mean` is γ.
    """
    A, size = np.asarray(A, dtype=float), len(A)
    if not 1 <= size <= _SPECIES:
        raise DomainError(f"probability_of_support needs 1 to {_SPECIES} species, but A has {size}")
    order = [*support, *(i for i in range(size) if i not in support)]
    if sorted(order) != list(range(size)):
        raise DomainError(f"support={list(support)} must list distinct species from 0 to {size - 1}")
    J = np.asarray(_jacobian(size, len(support))(*A[np.ix_(order, order)].ravel()), dtype=float)
    if np.linalg.matrix_rank(J) < size:
        raise DomainError(f"probability_of_support needs A to be invertible on support={list(support)}")
    margins = np.linalg.inv(J * np.where(np.arange(size) < len(support), 1, -1))
    return _orthant(mean * margins.sum(axis=1), np.linalg.cholesky(margins @ margins.T))


def _orthant(mean: np.ndarray, factor: np.ndarray) -> float:
    """P(mean + factor @ t > 0) for standard normal t and a triangular factor, one t at a time."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    mass, offsets = np.ones(1), mean[None, :]
    for i in range(len(mean) - 1):
        half = (_REACH - np.clip(-offsets[:, i, None] / factor[i, i], -_REACH, _REACH)) / 2
        t = _REACH - half * (1 + nodes)
        mass = (mass[:, None] * half * weights * np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi)).ravel()
        offsets = (offsets[:, None, :] + t[..., None] * factor[:, i]).reshape(len(mass), -1)
    return float(mass @ ndtr(offsets[:, -1] / factor[-1, -1]))
