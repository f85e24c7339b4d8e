import pytest
import sympy as sp

from ecoverify.verify.errors import NotationError
from ecoverify.verify.evaluation.symbolic import from_sympy, to_sympy
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.printing import to_text

x, y = sp.symbols("x y")
SYMBOLS = {"x": x, "y": y}


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (1 - x**2, "1 - x^2"),
        (-3 * x / (2 * y**2), "-3*x/(2*y^2)"),
        (1 / sp.sqrt(2 * x + 1), "1/sqrt(2*x + 1)"),
        (sp.Eq(x, 0.1 * y), "x = 0.1*y"),
        (sp.Abs(x) >= sp.gamma(y), "abs(x) >= Gamma(y)"),
        (sp.Piecewise((x, (x > 0) & (y < 1)), (0, True)), "piecewise(x, min(x, 1 - y), 0)"),
    ],
)
def test_sympy_reads_as_a_person_would_write_it(expression, text):
    assert to_text(from_sympy(expression, SYMBOLS)) == text


@pytest.mark.parametrize(
    "expression",
    [
        sp.exp(-(x**2) / 2) / sp.sqrt(sp.pi),
        sp.LambertW(x) - sp.I * sp.E,
        sp.Max(x, y) ** (-y),
        sp.Heaviside(x),
    ],
)
def test_an_expression_survives_the_round_trip(expression):
    assert to_sympy(from_sympy(expression, SYMBOLS), SYMBOLS) == expression


def test_decimals_are_exact():
    assert to_sympy(parse("0.1 + 0.2 - 0.3", []), {}) == 0


def test_a_power_that_would_expand_hugely_stays_undefined():
    assert to_sympy(parse("(2*x)^1e9", SYMBOLS), SYMBOLS) == sp.Function("power")(2 * x, 10**9)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (sp.Symbol("X"), 'unknown name "X". Did you mean "x"'),
        (sp.Function("f")(x), 'unknown name "f"'),
        (x == y, "already False"),
        (sp.Matrix([x]), "not a scalar"),
        (x + sp.oo, "not a finite number"),
    ],
)
def test_refusals(expression, cause):
    with pytest.raises(NotationError, match=cause):
        from_sympy(expression, SYMBOLS)
