"""Statements that are false in a small part of their range, each beside a true one like it."""

import pytest

from ecoverify.verify import Claim, check

UNIT = {"min": 0, "max": 1}
WIDE = {"min": 0, "max": 100}


def whole(low, high):
    return {"min": low, "max": high, "integer": True}


CASES = [
    ("x^2 - 0.74*x + 0.1368 >= 0", {"x": UNIT}, "fail"),
    ("x^2 - 0.74*x + 0.136899999999 >= 0", {"x": WIDE}, "fail"),
    ("x^2 - 0.74*x + 0.1369 >= 0", {"x": UNIT}, "pass"),
    ("x^2 - 0.74*x + 0.1369 > 0", {"x": UNIT}, "fail"),
    ("(x^2 - 2)^2 > 0", {"x": WIDE}, "fail"),
    ("(x^2 - 2)^2 + 1e-40 > 0", {"x": WIDE}, "pass"),
    (
        "(1 - x)^2 + 100*(y - x^2)^2 >= 1e-5",
        {"x": {"min": -3, "max": 4.1}, "y": {"min": -3, "max": 4.1}},
        "fail",
    ),
    ("(x - 0.31)^2 + (y - 0.77)^2 + (z - 0.13)^2 >= 1e-8", {"x": UNIT, "y": UNIT, "z": UNIT}, "fail"),
    ("1 - 2*exp(-1e12*(x - 0.123456)^2) >= 0", {"x": WIDE}, "fail"),
    ("(n - 37)^2 > 0", {"n": whole(1, 100)}, "fail"),
    ("(n - 370123)^2 > 0", {"n": whole(1, 10**7)}, "fail"),
    ("(2*n - 75)^2 > 0", {"n": whole(1, 1000)}, "pass"),
    (
        "n^3 + m^3 - 1729 = (n^3 + m^3 - 1729)*sign(n^3 + m^3 - 1729)^2",
        {"n": whole(1, 40), "m": whole(1, 40)},
        "pass",
    ),
    ("abs(n^3 + m^3 - 1729) > 0", {"n": whole(2, 200), "m": whole(2, 200)}, "fail"),
    ("3*Theta(x - 23)*Theta(23.00001 - x) = 0", {"x": WIDE}, "fail"),
    ("Theta(x - 3)*Theta(3.01 - x)*Theta(y - 7)*Theta(7.01 - y) = 0", {"x": WIDE, "y": WIDE}, "fail"),
    ("max(x^2 - 0.74*x + 0.1368999999, 0) = x^2 - 0.74*x + 0.1368999999", {"x": WIDE}, "fail"),
    ("floor(10*x) + ceil(-10*x) = 0", {"x": UNIT}, "pass"),
    ("floor(x*49/7) = floor(7*x)", {"x": UNIT}, "pass"),
    ("exp(x) + 1 = exp(x)", {"x": {"min": 2000, "max": 3000}}, "fail"),
    ("10^40 + x <= 10^40", {"x": UNIT}, "fail"),
    ("tanh(x) < 1", {"x": {"min": 0, "max": 300}}, "pass"),
    ("1 - exp(-x) < 1", {"x": {"min": 0, "max": 3000}}, "pass"),
    ("abs(x)/x = 1", {"x": UNIT}, "error"),
    ("x/x = 1", {"x": 0}, "error"),
    ("(n - 37)/(n - 37) = 1", {"n": whole(1, 100)}, "error"),
    ("(x^2 - 1)/(x - 1) = x + 1", {"x": WIDE}, "pass"),
    ("1/(10*x - 3) + 1/(10*x + 3) = 20*x/(100*x^2 - 9)", {"x": UNIT}, "pass"),
]


@pytest.mark.parametrize(("equation", "parameters", "verdict"), CASES)
def test_verdict(equation, parameters, verdict):
    result = check(Claim(id="case", equation=equation, parameters=parameters))
    assert result.verdict == verdict, result.reason


def test_a_pass_names_the_point_where_a_side_has_no_value():
    result = check(Claim(id="case", equation="(x^2 - 1)/(x - 1) = x + 1", parameters={"x": WIDE}))
    assert "At x = 1 a side has no value" in result.reason


def test_a_narrow_failure_is_shown_at_a_short_number():
    result = check(Claim(id="case", equation="x^2 - 0.74*x + 0.1368 >= 0", parameters={"x": UNIT}))
    assert result.counterexample.parameters == {"x": 0.37}
