import numpy as np
import pytest

from ecoverify.numerics.model import Outcome
from ecoverify.numerics.random_matrices.simulation import matrix_model

N, ONE = ("parameter", "n"), ("number", 1.0)
X, A, W, D = (("matrix", name) for name in "XAWD")
LAWS = {
    "X": ("iid", N, ("product", ("parameter", "c"), N)),
    "A": ("elliptic", N, N, ("parameter", "g")),
    "W": ("wigner", N, N),
    "D": ("diagonal", N, N, ("list", ONE, ("number", 4.0)), ("list", ("number", 1 / 3), ("number", 2 / 3))),
}
GRAM = ("product", X, ("transpose", X))
POINT = {"n": 5, "c": 0.5, "g": -0.6}


def drawn(measures, count, wanted=None):
    model = matrix_model(LAWS, "n", {str(k): ("trace", x) for k, x in enumerate(measures)}, list(POINT))
    sources = [observable.source for observable in model.observables]
    found = model.simulate(np.random.default_rng(0), count, POINT, frozenset(sources[:wanted]))
    return [found[source] for source in sources[:wanted]], found["outcome"]


def test_means_are_exact_at_a_size_that_the_shares_do_not_divide():
    expected = {
        GRAM: 2.5,
        ("product", A, ("transpose", A)): 5,
        ("product", A, A): 1 - 0.6 * 4,
        ("product", W, W): 5,
        D: 15,
    }
    found, _ = drawn(list(expected), 1500)
    for draws, mean in zip(found, expected.values(), strict=True):
        assert draws.mean() == pytest.approx(mean, abs=4 * draws.std() / len(draws) ** 0.5)


def test_a_singular_draw_has_no_value_and_spoils_no_other():
    measures = [("product", W, D, W), ("power", GRAM, ("number", -1.0))]
    (first, second), outcome = drawn(measures, 20)
    assert np.isnan(second).all() and (outcome == Outcome.SINGULAR).all()
    assert np.array_equal(first, drawn(measures, 20, wanted=1)[0][0])
