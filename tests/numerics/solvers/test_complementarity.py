from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecoverify.numerics.model import Outcome
from ecoverify.numerics.solvers.complementarity import TOLERANCE, lemke, residual, solve

seeds = st.integers(0, 2**32)
both_solvers = pytest.mark.parametrize("solver", [solve, lemke])


def positive_definite(rng, n, least=0.1, skew=1.0):
    rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
    turn = rng.standard_normal((n, n))
    return rotation * np.geomspace(least, 1, n) @ rotation.T + skew * (turn - turn.T)


def by_enumeration(M, b):
    for inside in map(np.array, product([False, True], repeat=len(b))):
        x = np.zeros(len(b))
        x[inside] = np.linalg.solve(M[np.ix_(inside, inside)], b[inside])
        if x.min() >= 0 and (M @ x - b).min() > -1e-10:
            return x


@both_solvers
@given(seed=seeds, n=st.integers(1, 6))
def test_agrees_with_trying_every_support(solver, seed, n):
    rng = np.random.default_rng(seed)
    M, b = positive_definite(rng, n), rng.standard_normal(n)
    np.testing.assert_allclose(solver(M, b).x, by_enumeration(M, b), atol=1e-9)


@given(seed=seeds, n=st.integers(2, 30), least=st.sampled_from([1e-1, 1e-5]), skew=st.sampled_from([0, 3]))
def test_pivoting_agrees_with_lemke_from_any_guess(seed, n, least, skew):
    rng = np.random.default_rng(seed)
    M, b = positive_definite(rng, n, least, skew), rng.standard_normal(n)
    found = solve(M, b, support=rng.random(n) < 0.5)
    assert found.outcome == Outcome.OK
    np.testing.assert_allclose(found.x, lemke(M, b).x, rtol=1e-6, atol=1e-8)


@both_solvers
@given(seed=seeds, n=st.integers(2, 12), scale=st.sampled_from([1e-12, 1.0, 1e12]))
def test_degenerate_and_singular_problems_at_any_scale(solver, seed, n, scale):
    rng = np.random.default_rng(seed)
    factor = rng.integers(-1, 2, (n, max(1, n // 2))).astype(float)
    M = factor @ factor.T
    x = rng.integers(0, 2, n).astype(float)
    b = scale * (M @ x - (1 - x) * rng.integers(0, 2, n))
    found = solver(M, b)
    assert found.outcome == Outcome.OK
    assert residual(M, b, found.x) <= TOLERANCE
    np.testing.assert_allclose(M @ found.x / scale, M @ x, atol=1e-7)


@both_solvers
@pytest.mark.parametrize(
    ("M", "outcome"),
    [
        ([[1, -2], [-2, 1]], Outcome.UNBOUNDED),
        ([[0, 0], [0, 0]], Outcome.UNBOUNDED),
        ([[1, np.nan], [0, 1]], Outcome.NOT_CONVERGED),
    ],
)
def test_a_problem_with_no_solution_gives_a_named_outcome(solver, M, outcome):
    found = solver(np.array(M, dtype=float), np.ones(2))
    assert found.outcome == outcome
    assert np.isnan(found.x).all()


@pytest.mark.parametrize(
    ("x", "expected"), [([1, 0], 0), ([0, 0], 1), ([1, 1], 2), ([1, -1], np.inf), ([np.nan, 0], np.inf)]
)
def test_residual_sees_each_kind_of_breach(x, expected):
    assert residual(np.eye(2), np.array([1.0, -1.0]), np.array(x, dtype=float)) == expected
