"""Claims whose names are all declared: true ones, each beside a twin that is subtly false."""

import math
from random import Random

import pytest

from ecoverify.verify import Claim, check


def over(low, high, **more):
    return {"min": low, "max": high, **more}


def verdict_of(equation, parameters, **keys):
    return check(Claim(id="case", equation=equation, parameters=parameters, **keys), jobs=1).verdict


SIGNED, UNIT, POSITIVE = {"x": over(-2, 2)}, {"x": over(0, 1)}, {"x": over(0.5, 3)}
PAIR = {"x": over(-2, 2), "y": over(-2, 2)}
CYCLE = {"unknowns": {"u": 1, "v": 0.5}, "system": ["u^2 + v^2 = x + 1", "u*v = x/2"]}
SCALED = {"unknowns": {"u": 1e-6, "v": 1e6}, "system": ["10^6*u = sqrt(x)", "(v/10^6)^2 = x"]}
LOGARITHMS = {"unknowns": {"u": 0.1, "v": 0.2}, "system": ["f(u) = x", "f(u + v) = x^2"]}
STIELTJES = {"unknowns": {"g": "-sqrt(-1)"}, "system": ["g^2 - x*g + 1 = 0"]}

# The true claim, its false twin, the parameters, and other keys.
TWINS = [
    ("log(x^2 + 1) = 2*log(sqrt(x^2 + 1))", "log(x^2) = 2*log(x)", SIGNED, {}),
    ("sqrt(abs(x))^2 = abs(x)", "sqrt(x)^2 = x", SIGNED, {}),
    ("r^2 = x^2", "s^2 = x", SIGNED, {"where": {"r": "sqrt(x^2)", "s": "sqrt(x)"}}),
    ("sqrt(4*x) = 2*sqrt(x)", "sqrt(4*x) = 2*sqrt(abs(x))", SIGNED, {}),
    ("sqrt(x)*sqrt(x^2) = abs(x)*sqrt(x)", "sqrt(x)*sqrt(x^2) = x*sqrt(x)", SIGNED, {}),
    ("sqrt(x^2*y^2) = abs(x*y)", "sqrt(x)*sqrt(y) = sqrt(x*y)", PAIR, {}),
    ("re(sqrt(x))^2 = max(x, 0)", "re(sqrt(x))^2 = abs(x)", SIGNED, {}),
    ("exp(sqrt(-1)*x) + exp(-sqrt(-1)*x) = 2*cos(x)", "exp(sqrt(-1)*x) = cos(x)", SIGNED, {}),
    ("sin(asin(x)) = x", "asin(sin(2*x)) = 2*x", UNIT, {}),
    ("(x + exp(-1000)) - x = exp(-1000)", "x + exp(-1000) = x", POSITIVE, {}),
    ("x + exp(-3000*x) > x", "x + exp(-3000*x) <= x", POSITIVE, {}),
    ("1 + exp(-x) >= 1", "1 + exp(-x) = 1", {"x": over(10**6, 10**7)}, {}),
    ("tanh(1000) < 1", "tanh(1000) = 1", {}, {}),
    ("tanh(10^6) < 1", "tanh(10^6) >= 1", {}, {}),
    ("floor(tanh(1000)) = 0", "floor(tanh(1000)) = 1", {}, {}),
    ("erf(x) + erfc(x) = 1", "erf(x) = 1", {"x": over(40, 60)}, {}),
    ("floor(10*x) = 3", "ceil(10*x) = 4", {"x": 0.3}, {}),
    ("floor(x) <= x", "floor(x) < x", {"x": over(0.5, 3.7)}, {}),
    ("x*(1 - x) <= 1/4", "x*(1 - x) < 1/4", UNIT, {}),
    ("exp(x) >= 1 + x", "exp(x) > 1 + x", {"x": over(-1.3, 2.1)}, {}),
    ("x*y <= (x^2 + y^2)/2", "x*y <= (x^2 + y^2)/2.0001", PAIR, {}),
    ("sin(2*x)/sin(x) = 2*cos(x)", "sin(2*x)/x = 2*cos(x)", UNIT, {}),
    ("x*log(x) = log(x^x)", "x*log(x) = log(x)^x", UNIT, {}),
    ("x^3 = x", "x^2 = x", {"x": [-1, 0, 1]}, {}),
    ("Gamma(x + 1) = x*Gamma(x)", "factorial(x) = x*factorial(x - 1) + sin(pi*x)/10^20", POSITIVE, {}),
    ("binomial(n, 2) = n*(n - 1)/2", "2^n >= n^2", {"n": over(0, 500, integer=True)}, {}),
    ("sin(x) = x", "tan(x) = x", {"x": over(0, 0.2)}, {"rtol": 0.01}),
    ("exp(-10^8*(x - 0.4137)^2)/200 = 0", "exp(-10^8*(x - 0.4137)^2)/50 = 0", UNIT, {"atol": 0.01}),
    ("abs(x - y) = x - y", "abs(x - y) = abs(x) - abs(y)", PAIR, {"assume": ["x > y"]}),
    ("(u + v)^2 = 2*x + 1", "(u + v)^2 = 2*x + 1 + 1e-40", UNIT, CYCLE),
    (
        "sqrt(1/3 - x^2)^2 = 1/3 - x^2",
        "sqrt(0.333 - x^2)^2 = 0.333 - x^2",
        SIGNED,
        {"assume": ["x^2 <= 1/3"]},
    ),
    ("u*v = x", "u*v = x + 1e-200", POSITIVE, SCALED),
    ("f(u) + f(v) = 2*x", "f(u) + f(v) = 2*x + 1e-8", POSITIVE, {**LOGARITHMS, "functions": {"f": math.exp}}),
    ("gammaincc(1, x) = exp(-x)", "gammaincc(1, x) = 2*gammaincc(1, x)", {"x": over(5000, 6000)}, {}),
    ("g^2 = x*g - 1", "g^2 = x*g + 1", UNIT, STIELTJES),
    ("abs(g) = 1", "re(g) = x/2.000001", UNIT, STIELTJES),
    ("f(2*x) = f(x)^2", "f(2*x) = f(x)^2 + 1e-9", UNIT, {"functions": {"f": math.exp}}),
    ("abs(f(x)^2) = 1", "abs(f(x)^2) = x", UNIT, {"functions": {"f": lambda x: 1j**x}}),
    ("lambertw(x*exp(x)) = x", "lambertw(2*x*exp(2*x)) = 2*x", {"x": over(-1, 2)}, {}),
    ("hyp1f1(1, 2, x)*x = exp(x) - 1", "hyp1f1(1, 2, x)/10^90 = exp(x)/10^90", POSITIVE, {}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("true", "false", "parameters", "keys"), TWINS, ids=[twin[1] for twin in TWINS])
def test_twins(true, false, parameters, keys):
    assert (verdict_of(true, parameters, **keys), verdict_of(false, parameters, **keys)) == ("pass", "fail")


@pytest.mark.slow
def test_an_empty_given_changes_no_verdict():
    random, verdicts = Random(0), set()
    shapes = [
        "sqrt({}^2)",
        "sqrt({})^2",
        "abs({})",
        "exp(log({}))",
        "{}",
        "{0}^2/{0}",
        "max({}, 0)",
        "floor({})",
    ]
    for _ in range(24):
        inner = random.choice(["x", "(x - 1)", "(x*x)"])
        left, right = (shape.format(inner) for shape in random.sample(shapes, 2))
        equation = f"{left} {random.choice(['=', '=', '<=', '>'])} {right}"
        parameters = {"x": random.choice([over(-2, 2), over(1, 3), [0, 1, 2], over(-3, 3, integer=True)])}
        verdicts.add(verdict := verdict_of(equation, parameters))
        assert verdict_of(equation, parameters, given=[]) == verdict, (equation, parameters)
    assert verdicts >= {"pass", "fail"}


def test_a_failure_has_a_range_of_validity_and_a_repair():
    result = check(Claim(id="case", equation="sqrt(x^2) = x", parameters=SIGNED, given=[]))
    assert result.validity.holds == ((0, 2),)
    assert result.suggestions[0].equation == "sqrt(x^2) = abs(x)"


def test_a_difference_beyond_the_digits_shown_is_named():
    result = check(Claim(id="case", equation="x + 1e-60 = x", parameters=POSITIVE))
    assert result.reason.endswith("They differ by 1.0e-60.")


def test_a_series_that_would_not_end_has_no_value():
    assert verdict_of("besselj(x, x) < 1", {"x": [1, 1e12]}) == "error"


def test_an_undeclared_name_need_not_keep_both_sides_real():
    assert verdict_of("x*sqrt(1 - y)^2 = x*(1 - y)", POSITIVE, given=[]) == "pass"


DOUBLE, FAR = ["y = 2*x"], {"x": over(10**5, 10**6)}
CUBE, COUNT = dict.fromkeys("xuv", over(0, 1)), {"n": over(1, 200, integer=True)}
# The true claim, its false twin, the parameters, and the premises.
STEP_TWINS = [
    ("y + exp(-3000*x) > 2*x", "y + exp(-3000*x) = 2*x", POSITIVE, DOUBLE),
    ("tanh(y) < 1", "tanh(y) = 1", FAR, DOUBLE),
    ("1 + exp(-y) > 1", "1 + exp(-y) <= 1", FAR, DOUBLE),
    ("y = 2*10^23", "y = 2*10^23 + 1", {"x": 1e23}, DOUBLE),
    ("integral(1, t, 0, x) + u + v <= 3", "integral(1, t, 0, x) + u + v < 3", CUBE, None),
    ("integral(1, t, 0, x) + u < 2", "integral(1, t, 0, x) + u + v < 2", CUBE, ["x < 1"]),
    ("integral(floor(x*u*v/2), t, 0, 1) + x = x", "integral(floor(x*u*v), t, 0, 1) + x = x", CUBE, None),
    ("sum(1, k, 1, n) = min(n, 200)", "sum(1, k, 1, n) = min(n, 199)", COUNT, None),
]


@pytest.mark.parametrize(("true", "false", "parameters", "given"), STEP_TWINS, ids=[t[1] for t in STEP_TWINS])
def test_corners_and_tiny_terms_count_with_premises_and_integrals(true, false, parameters, given):
    assert [verdict_of(each, parameters, given=given) for each in (true, false)] == ["pass", "fail"]


def test_rounding_over_a_jump_is_no_failure():
    assert verdict_of("floor(tanh(y)) = 0", {"x": over(100, 200)}, given=DOUBLE) == "inconclusive"
    assert verdict_of("floor(tanh(y)) = 2", {"x": over(100, 200)}, given=DOUBLE) == "fail"


def test_a_pass_needs_every_combination_of_listed_values():
    lists = {"x": list(range(11)), "a": list(range(11)), "b": list(range(12))}
    result = check(Claim(id="case", equation="y + a + b < 41", parameters=lists, given=DOUBLE), jobs=1)
    assert result.verdict == "inconclusive"
    assert "1000 of the 1452" in result.reason


@pytest.mark.parametrize(
    ("equation", "parameters", "method"),
    [
        ("w = 4*x = 2*y", UNIT, "proof"),
        ("w = 4*x", {}, "numerical"),
        ("diff(y^2, x) = 8*x", POSITIVE, "numerical"),
        ("integral(exp(-t/x), t, 0, inf) = x", POSITIVE, "numerical"),
    ],
)
def test_a_step_between_declared_names_is_put_to_sympy(equation, parameters, method):
    result = check(Claim(id="case", equation=equation, parameters=parameters, given=["w = 2*y", *DOUBLE]))
    assert (result.verdict, result.method) == ("pass", method)


@pytest.mark.parametrize(
    ("link", "verdict"),
    [
        ("2*a*(n - 1)/(2*n - 2)", "pass"),
        ("integral(exp(-t/a), t, 0, inf)", "pass"),
        ("integral(exp(-t/a), t, 0, 30)", "fail"),
        ("diff(a^2/2, a)", "pass"),
    ],
)
def test_the_identity_link_of_a_simulated_chain(link, verdict):
    def draw(rng, count, a, n):
        return {"m": a + rng.normal(0, 0.001, count)}

    keys = {"simulator": draw, "batch": "count", "size": "n"}
    assert verdict_of(f"m = a = {link}", {"a": [1, 2], "n": math.inf}, **keys) == verdict
