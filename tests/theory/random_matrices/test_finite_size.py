import numpy as np
import pytest
import sympy as sp

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.random_matrices.ensembles import NotDerivable
from ecoverify.theory.random_matrices.finite_size.means import derive_mean
from ecoverify.theory.random_matrices.traces import derive_traces
from ecoverify.verify.problem.matrices.derive_input import read_expression
from ecoverify.verify.problem.matrices.for_simulator import draws_of

MATRICES = {
    "A": "elliptic(n, g)",
    "W": "wigner(n)",
    "X": "iid(n, c*n)",
    "J": "ones(n)",
    "k": "vector(n, uniform(0, 2))",
    "D": "diagonal(n, [1, 3], [1/2, 1/2])",
    "F": "diagonal(n, [0, 1], [1/4, 3/4])",
}
c, n, s = sp.symbols("c n s")


def mean(text, at=None, **options):
    (_, found), ensembles = read_expression(text, MATRICES)
    return derive_mean(found, ensembles, at and {sp.Symbol(x): at[x] for x in at}, **options)


def test_the_moments_of_a_wishart_matrix():
    assert sp.expand(mean("tr((X*X^T)^2)/n").result) == sp.expand(c + c**2 + c / n)
    assert sp.expand(mean("tr(X*X^T)^2").result) == sp.expand((c * n) ** 2 + 2 * c)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "at"),
    [
        ("tr(A^3*A^T)", {"n": 3, "g": 0.4}),
        ("tr(A^3*A^T)", {"n": 3, "g": -1}),
        ("tr(D*W*F*W*D)*tr(F*D)", {"n": 4}),
        ("k^T*X*X^T*J*k", {"n": 2, "c": 3}),
    ],
)
def test_exact_means_agree_with_draws(text, at):
    draws = draws_of(*read_expression(text, MATRICES), at, 4000, seed=0)
    assert mean(text, at).value == pytest.approx(np.mean(draws), abs=4 * np.std(draws) / 4000**0.5)


@pytest.mark.slow
@pytest.mark.parametrize("text", ["tr((D + s*A)^-1*(D + s*A^T)^-1)/n", "k^T*(I - s*A + J/n)^-1*k/n"])
def test_the_exact_series_tends_to_that_of_the_dyson_equation(text):
    (_, found), ensembles = read_expression(text, MATRICES)
    exact, limit = mean(text, series=s, order=4), derive_traces(found, ensembles, series=s, order=4)
    assert exact.result.has(n)
    assert sp.expand(sp.cancel(exact.result.subs(n, 1 / c)).subs(c, 0) - limit.series.removeO()) == 0


@pytest.mark.parametrize(
    ("text", "at", "reason"),
    [
        ("tr((I - W)^-1)", None, "--series"),
        ("tr(W^18)", None, "the most to pair"),
        ("exp(tr(W))", None, "polynomial in traces"),
        ("tr(D*W^2)", {"n": 3}, "whole number"),
    ],
)
def test_refusals(text, at, reason):
    with pytest.raises((NotDerivable, DomainError), match=reason):
        mean(text, at)
