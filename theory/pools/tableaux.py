"""The Lemke-Howson path as exact elimination between equations (Serván et al. 2018, S97-S104)."""

from functools import cache
from typing import Any

import sympy as sp

from ..derivation import Derivation
from ..evaluator import DomainError

__all__ = ["pivoting"]


def _pivoted(rows: tuple[Any, ...], entering: Any) -> tuple[Any, tuple[Any, ...]]:
    """The variable that reaches zero first as `entering` grows, and the equations with the two exchanged."""
    ratios = {-row.rhs.as_coeff_Add()[0] / rate: row for row in rows if (rate := row.rhs.coeff(entering)) < 0}
    blocking = ratios[min(ratios)]
    if blocking.rhs.as_coeff_Add()[0] == 0:
        raise DomainError("pivoting needs a simple polytope, but two of its vertices coincide")
    (value,) = sp.solve(blocking, entering)
    exchanged = (sp.Eq(entering, value) if row == blocking else row.subs(entering, value) for row in rows)
    return blocking.lhs, tuple(exchanged)


@cache
def pivoting(A: tuple[tuple[int, ...], ...], rates: tuple[int, ...]) -> Derivation:
    """The game, the positive payoffs C, each tableau, and the Nash equilibrium of dx/dt = x (rates + A x)."""
    m = len(rates) + 1
    z, r = sp.symbols(f"z1:{m + 1}"), sp.symbols(f"r1:{m + 1}")
    game = sp.ImmutableMatrix([*([*row, rate] for row, rate in zip(A, rates, strict=True)), [0] * m])
    path = (
        Derivation("The Lemke-Howson algorithm")
        .define("Add the environment as a last strategy", game)
        .then("Add the constant that makes the least payoff 1", lambda C: C + (1 - min(C)) * sp.ones(m))
        .then("The slacks of C z ≤ 1", lambda C: tuple(map(sp.Eq, r, sp.ones(m, 1) - C * sp.Matrix(z))))
    )
    partner, entering = dict(zip((*z, *r), (*r, *z), strict=True)), z[-1]
    while True:
        leaving, rows = _pivoted(path.result, entering)
        path = path.define(f"{entering} enters the basis, and by the least ratio {leaving} leaves", rows)
        if leaving in (z[-1], r[-1]):
            break
        entering = partner[leaving]
    return path.then(
        "Every strategy is represented: read off z",
        lambda rows: tuple(sum(row.rhs.as_coeff_Add()[0] for row in rows if row.lhs == each) for each in z),
    ).then("Normalise", lambda weights: tuple(weight / sum(weights) for weight in weights))
