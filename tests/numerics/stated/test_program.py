"""Expressions against the same mathematics in plain NumPy, and derivatives against differences."""

import numpy as np
import pytest
from scipy import stats

from ecoverify.numerics.stated.derivatives import derivative
from ecoverify.numerics.stated.expression import (
    call,
    index,
    masked,
    number,
    primed,
    reduced,
    reindexed,
    symbol,
    total,
    wrapped,
)
from ecoverify.numerics.stated.laws import draw
from ecoverify.numerics.stated.program import Frame, Program, folded

N = 40
SIZE = symbol("n")
i, j, k = (index(name, SIZE) for name in "ijk")
RNG = np.random.default_rng(0)
A, X = RNG.normal(size=(3, N, N)), RNG.uniform(0.5, 2, (3, N))
FRAME = Frame(3, {"n": N, "c": 0.7, "a": A, "x": X})
OFF = 1 - np.eye(N)


def a(*subscripts):
    return symbol("a", *subscripts)


def x(subscript):
    return symbol("x", subscript)


CASES = {
    "product": (total(a(i, j) * x(j), j), np.einsum("dij,dj->di", A, X)),
    "transposed": (total(a(j, i) * x(j) ** 3, j), np.einsum("dji,dj->di", A, X**3)),
    "masked": (
        total(masked(call("not_equal", i, j), a(i, j) * x(j)), j),
        np.einsum("dij,dj->di", A * OFF, X),
    ),
    "diagonal": (a(i, i) / x(i), np.einsum("dii->di", A) / X),
    "nested": (total(a(i, j) * total(a(j, i) * x(i), i), j), np.einsum("dij,djk,dk->di", A, A, X)),
    "neighbour": (x(wrapped(i + 1, SIZE)) * x(i) - i, np.roll(X, -1, 1) * X - np.arange(1, N + 1)),
    "largest": (x(i) * reduced("max", x(j), j), X * X.max(axis=1, keepdims=True)),
    "reused": (total((a(i, j) * 2 + a(j, i)) * 3 * x(j), j), np.einsum("dij,dj->di", 6 * A + 3 * A.mT, X)),
    "function": (
        call("tanh", symbol("c") * total(x(j), j) / SIZE) * x(i),
        np.tanh(0.7 * X.mean(1))[:, None] * X,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_value_is_that_of_numpy_and_leaves_its_inputs_alone(name):
    (expression, expected), before = CASES[name], A.copy()
    assert np.allclose(FRAME.value(expression, (i,)), expected)
    assert np.allclose(Program(FRAME, [(folded(expression, FRAME), (i,))], ["x"])(X)[0], expected)
    assert np.array_equal(A, before)


@pytest.mark.parametrize("name", CASES)
def test_a_jacobian_is_that_of_differences(name):
    (expression, _), (column,), push = CASES[name], primed((i,)), np.random.default_rng(1).normal(size=(3, N))
    jacobian = np.broadcast_to(FRAME.value(derivative(expression, x(column)), (i, column)), (3, N, N))
    program = Program(FRAME, [(expression, (i,))], ["x"])
    difference = (program(X + 1e-6 * push)[0] - program(X - 1e-6 * push)[0]) / 2e-6
    assert np.allclose(np.einsum("dij,dj->di", jacobian, push), difference, rtol=1e-5, atol=1e-5)


def test_a_substituted_index_is_not_captured_by_a_sum():
    moved = reindexed(total(a(i, j) * x(j), j), {i: j})
    assert np.allclose(FRAME.value(moved, (j,)), CASES["product"][1])


def test_a_parameter_of_zero_removes_its_term():
    assert folded(x(i) + call("sqrt", symbol("c")) * a(i, k), Frame(1, {"c": 0.0})) == x(i)
    assert folded(symbol("c") ** -1, Frame(1, {"c": 0.0})) != number(0)


@pytest.mark.parametrize(
    ("law", "arguments", "exact"),
    [
        ("normal", (1, 4), stats.norm(1, 2)),
        ("lognormal", (1, 4), stats.lognorm(2, scale=np.e)),
        ("exponential", (4,), stats.expon(scale=0.25)),
        ("gamma", (3, 2), stats.gamma(3, scale=0.5)),
        ("uniform", (-1, 2), stats.uniform(-1, 3)),
        ("laplace", (1, 2), stats.laplace(1, 2)),
        ("cauchy", (1, 2), stats.cauchy(1, 2)),
    ],
)
def test_a_law_has_its_stated_convention(law, arguments, exact):
    for shape in ((6400,), (4, N, N)):
        assert (
            stats.kstest(draw(np.random.default_rng(2), law, arguments, shape).ravel(), exact.cdf).pvalue
            > 1e-3
        )


def test_a_law_has_no_value_where_its_arguments_are_impossible():
    found = draw(np.random.default_rng(0), "normal", (0, np.array([1, -1])), (2,))
    assert np.isnan(found).tolist() == [False, True]
