import numpy as np
import pytest
import sympy as sp

from ecoverify.numerics.model import Outcome
from ecoverify.numerics.random_matrices.simulation import matrix_model

n, c, g = sp.symbols("n c g")
X = sp.MatrixSymbol("X", n, c * n)
A, W, D = (sp.MatrixSymbol(name, n, n) for name in "AWD")
LAWS = {
    X: ("iid",),
    A: ("elliptic", g),
    W: ("wigner",),
    D: ("diagonal", (sp.Integer(1), sp.Integer(4)), (sp.Rational(1, 3), sp.Rational(2, 3))),
}
POINT = {"n": 5, "c": 0.5, "g": -0.6}


def drawn(measures, count, wanted=None):
    model = matrix_model(LAWS, "n", {str(k): ("value", x) for k, x in enumerate(measures)}, list(POINT))
    sources = [observable.source for observable in model.observables]
    found = model.simulate(np.random.default_rng(0), count, POINT, frozenset(sources[:wanted]))
    return [found[source] for source in sources[:wanted]], found["outcome"]


def test_means_are_exact_at_a_size_that_the_shares_do_not_divide():
    expected = {X * X.T: 0.5, A * A.T: 1, A * A: (1 - 0.6 * 4) / 5, W * W: 1, D: 3}
    found, _ = drawn([sp.Trace(matrix) / n for matrix in expected], 1500)
    for draws, mean in zip(found, expected.values(), strict=True):
        assert draws.mean() == pytest.approx(mean, abs=4 * draws.std() / len(draws) ** 0.5)


def test_a_singular_draw_has_no_value_and_spoils_no_other():
    measures = [sp.Trace(W * D * W), sp.Trace(sp.MatPow(X * X.T, -1))]
    (first, second), outcome = drawn(measures, 20)
    assert np.isnan(second).all() and (outcome == Outcome.SINGULAR).all()
    assert np.array_equal(first, drawn(measures, 20, wanted=1)[0][0])
