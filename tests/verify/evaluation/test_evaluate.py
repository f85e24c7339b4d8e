import math

import mpmath
import numpy as np
import pytest
import sympy as sp

from ecoverify.verify.evaluation.balls import scalars
from ecoverify.verify.evaluation.evaluate import compile_numpy, evaluate_mp
from ecoverify.verify.evaluation.symbolic import to_sympy
from ecoverify.verify.notation.functions import FUNCTIONS
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.tree import Call, Name


def numpy(text, **values):
    with np.errstate(all="ignore"):
        return compile_numpy(parse(text, values))(values)


def precise(text, **values):
    return evaluate_mp(parse(text, values), values)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "factorial2"])
def test_numpy_mpmath_and_sympy_agree_on_each_function(name):
    values = dict(
        list({"x": 1.7 if name.endswith("cosh") else 0.7, "y": 0.2, "z": 0.4, "w": 0.3}.items())[
            : FUNCTIONS[name].least
        ]
    )
    call = Call(name, tuple(map(Name, values)))
    exact = complex(to_sympy(call, {key: sp.Rational(value) for key, value in values.items()}).evalf(20))
    assert complex(evaluate_mp(call, values)) == pytest.approx(exact, rel=1e-13)
    arrays = {key: np.full(3, value) for key, value in values.items()}
    assert compile_numpy(call)(arrays) == pytest.approx([exact] * 3, rel=1e-13)


@pytest.mark.parametrize("name", sorted(scalars.FUNCTIONS.keys() - {"kronecker"}))
def test_balls_agree_with_mpmath_on_each_function(name):
    first = 5 if name == "factorial2" else 1.7 if name.endswith("cosh") else 0.7
    values = (first, 0.2)[: FUNCTIONS[name].least]
    exact = complex(FUNCTIONS[name].mp(*map(mpmath.mpf, values)))
    with scalars.precision(scalars.BITS):
        assert complex(scalars.FUNCTIONS[name](*map(scalars.acb, values))) == pytest.approx(exact, rel=1e-13)


def test_arrays_broadcast_and_so_does_a_constant():
    assert numpy("x - y", x=np.array([[1.0], [2.0]]), y=np.array([1.0, 3.0])).tolist() == [[0, -2], [1, -1]]
    assert (numpy("pi/2") * np.ones(2)).tolist() == [math.pi / 2] * 2


def test_integers_neither_wrap_nor_refuse_a_negative_power():
    assert numpy("n^n + n^(-1)", n=np.array([100])) == pytest.approx(1e200)


def test_real_input_is_nan_outside_the_domain_and_complex_input_is_principal():
    assert np.isnan(numpy("sqrt(x)", x=-4.0))
    assert np.isnan(numpy("lambertw(x)", x=-1.0))
    assert numpy("sqrt(-x)", x=4 + 0j) == 2j == precise("sqrt(-x)", x=4)
    assert np.isnan(numpy("max(x, 0)", x=1j))


def test_piecewise_ignores_the_branch_that_it_does_not_take():
    text = "piecewise(sqrt(x)/x, x, 0)"
    assert numpy(text, x=np.array([-1.0, 0.0, 4.0])).tolist() == [0, 0, 0.5]
    assert [precise(text, x=x) for x in (-1, 0, 4)] == [0, 0, 0.5]


@pytest.mark.parametrize("text", ["1/(x - 9)", "x^x^x^x", "exp(exp(exp(x)))", "Gamma(9 - x)"])
def test_a_pole_or_a_tower_is_nan_in_mpmath(text):
    assert mpmath.isnan(precise(text, x=9))


def test_mpmath_reads_decimals_at_its_working_precision():
    with mpmath.workdps(50):
        assert abs(precise("0.1 + 0.2 - 0.3")) < 1e-49
        assert mpmath.almosteq(precise("Phi(Phiinv(1e-80))*1e80"), 1, 1e-45)


def test_a_given_function_uses_its_mpmath_twin_if_it_has_one():
    def third(x):
        return x / 3

    tree = parse("f(1)", [], ["f"])
    assert compile_numpy(tree, {"f": third})({}) == 1 / 3
    with mpmath.workdps(40):
        assert evaluate_mp(tree, {}, {"f": third}) == 1 / 3
        third.mp = third
        assert evaluate_mp(tree, {}, {"f": third}) == mpmath.mpf(1) / 3


@pytest.mark.parametrize(
    ("text", "value"),
    [("root(x, 3)", -2), ("cbrt(x)", -2), ("factorial2(-1 - x)", 105), ("factorial2(-x)", 384)],
)
def test_odd_roots_and_double_factorials_agree_in_every_evaluator(text, value):
    tree = parse(text, ["x"])
    assert compile_numpy(tree)({"x": -8.0}) == pytest.approx(value)
    assert compile_numpy(tree)({"x": -8.0 + 0j}) == pytest.approx(value)
    assert float(evaluate_mp(tree, {"x": -8})) == pytest.approx(value)
    assert to_sympy(tree, {"x": sp.Integer(-8)}) == value
