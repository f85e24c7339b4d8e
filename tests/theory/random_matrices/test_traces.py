import mpmath
import numpy as np
import pytest
import sympy as sp

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.random_matrices.ensembles import NoInverse, NotDerivable, exact, number
from ecoverify.theory.random_matrices.traces import derive_traces
from ecoverify.verify.problem.matrices.derive_input import read_expression

MATRICES = {
    "X": "iid(n, c*n)",
    "Q": "iid(n, n)",
    "W": "wigner(n)",
    "A": "elliptic(n, g)",
    "D": "diagonal(n, [1, 3], [1/2, 1/2])",
    "E": "diagonal(n, [-1, 1], [p, 1 - p])",
}
RIDGE = "(X*X^T + l*I)"
c, g, l, s = sp.symbols("c g l s")


def derived(text, at=None, **options):
    (_, expression), ensembles = read_expression(text, MATRICES)
    return derive_traces(expression, ensembles, {sp.Symbol(k): v for k, v in (at or {}).items()}, **options)


def residual(limit):
    values = {**limit.point, **{x: exact(value) for x, value in limit.unknowns.items()}}
    gaps = [limit.result - exact(limit.value), *(line.lhs - line.rhs for line in limit.system)]
    return max(abs(number(gap, values)) for gap in gaps)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tr((X*X^T)^4)/n", "c**4 + 6*c**3 + 6*c**2 + c"),
        ("tr(W^10)/n", "42"),
        ("tr(A^4 + A*A*A^T*A^T)/n", "3*g**2 + 1"),
        ("tr(W*D*W*D)/n", "4"),
        ("tr(D*E)/n", "2 - 4*p"),
        ("tr(X^T*X)/(c*n) * tr(D^-1)/n", "2/3"),
        ("tr((D - tr(D)/n*I)^2)/n", "1"),
        ("tr((X*X^T)^-1)/n", "1/(c - 1)"),
        ("tr((X*X^T)^-2)/tr((X*X^T)^-1)", "c/(c - 1)**2"),
        ("tr(((I + sqrt(s)*Q)^T*(I + sqrt(s)*Q))^-1)/n", "1/(1 - s)"),
        ("tr(((3*I + W)^-1)^-1)/n", "3"),
    ],
)
def test_closed_forms(text, expected):
    limit = derived(text)
    assert not limit.system
    assert sp.simplify(limit.result - sp.sympify(expected)) == 0


@pytest.mark.parametrize("l_value", [0.3, -0.2, -3, 1j - 1, 1e-7, 1e6])
def test_the_branch_is_physical_on_each_side_of_the_spectrum_and_in_its_gap(l_value):
    # Marchenko-Pastur with c = 1/10: a bulk of mass c, and the rest at zero.
    low, high = (1 - 0.1**0.5) ** 2, (1 + 0.1**0.5) ** 2
    bulk = mpmath.quad(
        lambda x: ((high - x) * (x - low)) ** 0.5 / (2 * np.pi * x * (x + l_value)), [low, high]
    )
    limit = derived(f"tr({RIDGE}^-1)/n", {"c": 0.1, "l": l_value})
    assert limit.value == pytest.approx(complex(bulk) + 0.9 / l_value, rel=1e-8)
    assert residual(limit) < 1e-7 * max(abs(limit.value), 1)


def test_an_inverse_exists_in_a_hole_of_the_spectrum():
    # E^2 = I, so the series in s Q E is that of I + s Q.
    limit = derived("tr((E + s*Q)^-1*(E + s*Q^T)^-1)/n", {"s": 0.9, "p": 0.3})
    assert limit.value == pytest.approx(1 / (1 - 0.81))


@pytest.mark.parametrize(
    ("text", "at", "named"),
    [
        ("tr((I + s*Q)^-1)/n", {"s": 1.01}, "I + s*Q"),
        ("tr((I + s*Q)^-1)/n", {"s": 1}, "I + s*Q"),
        ("tr((I + s*A)^-1)/n", {"s": 0.72, "g": 0.4}, "I + s*A"),
        ("tr((X*X^T)^-1)/n", {"c": 0.9}, "X*X^T"),
        ("tr((X*X^T)^-1)/n", {"c": 1}, "X*X^T"),
        ("tr((l*I + W^-1)^-1)/n", None, "W"),
        ("tr((D - 3*I)^-1)/n", {}, "D - 3*I"),
        ("tr((I - (3*I + W)^-1*2)^-1)/n", {}, "I - 2*(3*I + W)^-1"),
    ],
)
def test_an_inverse_that_does_not_exist_is_named(text, at, named):
    with pytest.raises(NoInverse) as refusal:
        derived(text, at)
    assert f"the inverse of {named} does not exist" in str(refusal.value)


@pytest.mark.parametrize("at", [{"s": 1e-7, "g": 0.5}, {"s": 0.3, "g": 0}, {"s": 0, "g": 1}])
def test_a_special_point_gives_the_general_formula(at):
    # Blocks that are equal, or zero, only at this point must not be merged.
    limit = derived("tr((I + s*A)^-1*(I + 2*s*A^T)^-1)/n", at)
    there = {s: sp.Rational(1, 5), g: sp.Rational(1, 2)}
    unknowns = list(limit.unknowns)
    if unknowns:
        system = [(line.lhs - line.rhs).subs(there) for line in limit.system]
        there |= dict(zip(unknowns, sp.nsolve(system, unknowns, [*limit.unknowns.values()]), strict=True))
    assert float(limit.result.subs(there)) == pytest.approx(limit.evaluator(0.5, 0.2), rel=1e-9)


def test_with_no_time_for_algebra_the_system_is_returned_and_evaluated():
    text, at = "tr(D^2*(D*X*X^T*D + l*I)^-2)/n", {"c": 0.75, "l": 0.5}
    quick, slow = derived(text, at), derived(text, at, seconds=-1)
    assert len(quick.system) == 1 < len(slow.system) == len(slow.unknowns)
    assert residual(slow) < 1e-12
    assert slow.evaluator([0.75, 2], 0.5) == pytest.approx(quick.evaluator([0.75, 2], 0.5))


def test_the_evaluator_has_a_precise_twin_and_a_domain():
    limit = derived(f"tr({RIDGE}^-1)/n")
    with mpmath.workdps(40):
        assert abs(limit.evaluator.mp(0.5, 0.5) - mpmath.sqrt(2)) < 1e-35
    with pytest.raises(DomainError, match="does not exist"):
        limit.evaluator(0.5, -1)


@pytest.mark.parametrize(
    ("text", "at", "parameter", "expected"),
    [
        ("tr((I + s*A)^-1)/n", {}, s, "1 + g*s**2 + 2*g**2*s**4"),
        (f"tr({RIDGE}^-1)/n", {"c": 2}, l, "1/(c - 1) - c*l/(c - 1)**3"),
        (f"l*tr({RIDGE}^-1)/n", {}, c, "1 - c/(l + 1)"),
    ],
)
def test_series(text, at, parameter, expected):
    expected = sp.sympify(expected)
    limit = derived(text, at, series=parameter, order=int(sp.degree(expected, parameter)))
    assert sp.simplify(limit.series.removeO() - expected) == 0


def test_there_is_no_series_where_the_inverse_fails():
    with pytest.raises(NotDerivable, match="no Taylor series in l"):
        derived(f"tr({RIDGE}^-1)/n", {"c": 0.5}, series=l)
