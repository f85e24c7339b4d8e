import mpmath
import numpy as np
import pytest
import sympy as sp

from ecoverify.theory.compiling import compiled
from ecoverify.theory.evaluator import DomainError, Evaluator

x, y = sp.symbols("x y", real=True)

pytestmark = pytest.mark.filterwarnings("error")


def test_a_constant_broadcasts():
    values = Evaluator("two", (x, y), 2)(np.zeros((3, 1)), np.zeros(4))
    np.testing.assert_array_equal(values, np.full((3, 4), 2.0), strict=True)


def test_an_unused_argument_still_sets_the_shape():
    assert Evaluator("x", (x, y), x)(1, [1, 2, 3]).shape == (3,)


def test_numbers_give_a_number():
    assert isinstance(Evaluator("sum", (x, y), x + y)(1, 2), float)
    assert Evaluator("half", (), sp.S.Half)() == 0.5


@pytest.mark.parametrize("function", [sp.erf, sp.erfc, sp.gamma, sp.loggamma])
def test_special_functions_take_arrays_and_match_their_twins(function):
    evaluator, points = Evaluator("f", (x,), function(x)), [0.1, 1.5, 7.0]
    np.testing.assert_allclose(evaluator(points), [float(evaluator.mp(p)) for p in points], rtol=1e-13)


def test_integers_neither_overflow_nor_refuse_a_negative_power():
    np.testing.assert_allclose(Evaluator("power", (x, y), x**y)([10, 2], [30, -1]), [1e30, 0.5])


def test_a_discarded_branch_gives_no_warning():
    semicircle = Evaluator("density", (x,), sp.Piecewise((sp.sqrt(1 - x**2), abs(x) < 1), (0, True)))
    np.testing.assert_array_equal(semicircle([-2, 0, 2]), [0, 1, 0])


def test_the_twin_keeps_digits_that_doubles_lose():
    evaluator = Evaluator("f", (x,), (sp.exp(x) - 1) / x)
    with mpmath.workdps(60):
        assert float((evaluator.mp("1e-20") - 1) * 10**20) == pytest.approx(0.5)


def test_a_point_outside_the_domain_is_named():
    bad = -3
    root = Evaluator("the root", (x, y), sp.sqrt(x) + y, domain=[x >= 0])
    message = f"the root needs x >= 0, which fails at x={bad}, y=2"
    with pytest.raises(DomainError, match=message):
        root([4, bad], 2)
    with pytest.raises(DomainError, match=message):
        root.mp(bad, 2)


def test_a_complex_argument_stays_complex():
    root = Evaluator("root", (z := sp.Symbol("z"),), sp.sqrt(z))
    assert root(-4 + 0j) == 2j
    assert root.mp(-4 + 0j) == 2j


def test_a_domain_is_tested_whatever_its_symbols_assume():
    u = sp.Symbol("u", positive=True)
    inverse = Evaluator("the inverse", (u,), 1 / u, domain=[sp.Gt(u, 0, evaluate=False)])
    assert inverse(2) == 0.5
    with pytest.raises(DomainError, match="needs u > 0, which fails at u=-1"):
        inverse(-1)


def test_a_condition_that_assumptions_have_already_decided_is_refused():
    u = sp.Symbol("u", positive=True)
    with pytest.raises(ValueError, match="domain of the inverse is a constant"):
        Evaluator("the inverse", (u,), 1 / u, domain=[u > 0])


@pytest.mark.parametrize(
    ("name", "other", "value"),
    [
        ("e", sp.E, np.e),
        ("pi", sp.pi, np.pi),
        ("gamma", sp.gamma(x + 3), 24),
        ("exp", sp.exp(x), np.exp(2)),
        ("sqrt", sp.sqrt(x), np.sqrt(2)),
        ("mpf", sp.Rational(1, 3), 1 / 3),
        ("lambda", sp.loggamma(x + 1), np.log(2)),
        ("x0", (x + 1) ** 2 + sp.sin(x + 1), 9 + np.sin(3)),
    ],
)
def test_a_symbol_hides_no_constant_or_function(name, other, value):
    product = Evaluator("product", (symbol := sp.Symbol(name), x), symbol * other)
    assert product(2, 2) == pytest.approx(2 * value)
    assert float(product.mp(2, 2)) == pytest.approx(2 * value)


def test_a_defined_symbol_hides_none_either():
    e, gamma = sp.symbols("e gamma")
    program = compiled([x], [gamma * sp.gamma(e)], definitions=[(e, x + 2), (gamma, e * sp.E)])
    assert program(2.0) == [pytest.approx(4 * np.e * 6)]
