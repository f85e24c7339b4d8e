"""Steps as claims: the key `given`, and what a result says."""

import pytest

from ecoverify.verify import Claim, EcoverifyError, check
from ecoverify.verify.running import step_claims as claims

FIXATION = [r"\Delta p = p' - p", r"p' = \frac{p(1+s)}{1+ps}"]
UNIT = {"min": 0, "max": 1}


def run(**keys):
    return check(Claim(id="step", **keys), jobs=1)


def test_a_failure_has_a_simple_counterexample_and_its_repair():
    result = run(given=FIXATION, latex=r"\Delta p = \frac{sp(1+p)}{1+ps}")
    point = result.counterexample.parameters
    s, p = point["s"], point["p"]
    assert result.verdict == "fail" and 4 * s % 1 == 4 * p % 1 == 0
    assert result.counterexample.measured == pytest.approx(s * p * (1 - p) / (1 + p * s))
    assert [suggestion.equation for suggestion in result.suggestions] == ["Delta_p = s*p*(1 - p)/(1 + p*s)"]


@pytest.mark.parametrize(
    ("latex", "repair"),
    [
        (r"(AB)^T = A^T B^T", "(A*B)^T = B^T*A^T"),
        (r"\int_0^\infty \frac{\sin(ax)}{x} dx = \frac{\pi}{2a}", "integral(sin(a*x)/x, x, 0, inf) = pi/2"),
        (r"\mathrm{Var}(aX) = a \mathrm{Var}(X)", "var(a*X) = a^2*var(X)"),
    ],
)
def test_the_first_repair(latex, repair):
    assert run(given=[], latex=latex).suggestions[0].equation == repair


@pytest.mark.parametrize(
    ("latex", "condition"),
    [
        (r"\sqrt{x^2 y} = x \sqrt{y}", "x > 0"),
        (r"\sum_{k=0}^\infty x^k = \frac{1}{1-x}", "converge"),
        (r"\frac{1}{1+s} \approx 1 - s", "s → 0"),
        (r"\mathbb{E}[aX] = a \mathbb{E}[X]", "a is not random"),
    ],
)
def test_a_pass_states_its_condition(latex, condition):
    result = run(given=[], latex=latex)
    assert result.verdict == "pass" and condition in result.reason


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"given": ["x = 1", "x = 2"], "equation": "x = 1"}, "error"),
        ({"given": [], "equation": "sum(1/k, k, 1, inf) = 1"}, "inconclusive"),
        ({"given": ["y = x^2"], "equation": "diff(y, x) = 2*x"}, "pass"),
        ({"given": [], "equation": "sqrt(x^2) = x", "parameters": {"x": {"min": -1, "max": 1}}}, "fail"),
        ({"given": [], "equation": "x^2 = x", "parameters": {"x": [0, 1]}}, "pass"),
        ({"given": [], "equation": "x^2 = x", "parameters": {"x": [0, 1, 2]}}, "fail"),
        ({"given": [], "equation": "abs(x - y) = x - y", "assume": ["x > y"]}, "pass"),
        ({"given": [], "latex": "f(2a) = 4 f(a)", "where": {"f(x)": "x^2"}}, "pass"),
        ({"given": [], "equation": "x = -2", "unknowns": {"x": -1}, "system": ["x^2 = 4"]}, "pass"),
        ({"given": [], "equation": "exp(1) = 2.72", "rtol": 0.01}, "pass"),
        ({"given": [], "equation": "g(2*x) = 2*g(x)", "functions": {"g": lambda x: 3 * x}}, "pass"),
        ({"equation": "integral(t, t, 0, x) = x^2/2", "parameters": {"x": UNIT}}, "pass"),
        ({"equation": "integral(t, t, 0, x) = x^2/3", "parameters": {"x": UNIT}}, "fail"),
        ({"equation": "exp(x) = 1 + x + O(x^2)", "parameters": {"x": UNIT}}, "pass"),
        ({"latex": r"\pi \approx 3.14"}, "pass"),
        (
            {
                "equation": "sum(k, k, 1, n) < 703",
                "parameters": {"n": {"min": 1, "max": 37, "integer": True}},
            },
            "fail",
        ),
    ],
)
def test_verdict(keys, verdict):
    result = run(**keys)
    assert result.verdict == verdict, result.reason


def test_premises_are_labels_beside_a_manuscript(tmp_path):
    tex = tmp_path / "paper.tex"
    tex.write_text(
        "\\newcommand{\\w}{\\omega}\n\\begin{equation}\\label{a} \\w^2 = k/m \\end{equation}\n"
        "\\begin{equation}\\label{b} k = m \\w^2 \\end{equation}\n"
    )
    assert run(tex=tex, label="b", given=["a"]).verdict == "pass"
    assert run(tex=tex, label="b", given=[]).verdict == "fail"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"given": "x = 1", "equation": "x = 1"}, "must be a list"),
        ({"given": ["x + 1"], "equation": "x = 1"}, "needs two sides"),
        ({"given": [r"x = \nonsense{1}"], "latex": "x = 1"}, "nonsense"),
        ({"given": [], "equation": "x = 1", "model": "lotka_volterra"}, "not simulated"),
        ({"equation": "integral(t, t, 0, x) = x^2/2"}, 'unknown name "x"'),
    ],
)
def test_refusal(keys, message):
    with pytest.raises(EcoverifyError, match=message):
        run(**keys)


def test_running_out_of_time_is_no_verdict(monkeypatch):
    monkeypatch.setattr(claims, "SECONDS", 0.05)
    result = run(given=[], equation="sum(sum(sum(i*j*k, i, 1, 900), j, 1, 900), k, 1, 900) = 1")
    assert result.verdict == "inconclusive" and "Time ran out" in result.reason


EULER = r"\sin(x) = \frac{1}{2i}(\exp(i x) - \exp(-i x))"


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"given": [EULER], "latex": EULER.replace("2i", "i")}, "fail"),
        ({"latex": r"\prod_{k=1}^n q^{x_k} (1 - q) = q^{\sum_{k=1}^n x_k} (1 - q)"}, "inconclusive"),
        ({"latex": r"\prod_{k=1}^n q^{x_k} (1 - q) = q^{\sum_{k=1}^n x_k} (1 - q)^n"}, "pass"),
        ({"latex": r"\sum_{k=m}^{3} k = 6 - \frac{m(m-1)}{2}", "parameters": {"m": [1, 2, 3, 4]}}, "pass"),
        ({"equation": "log(x^2) = 2*log(x)", "parameters": {"x": {"min": -2, "max": 2}}}, "fail"),
        ({"equation": "tanh(x) < 1", "parameters": {"x": {"min": 1, "max": 500}}}, "pass"),
        ({"given": [r"i \neq j"], "latex": r"\sum_{k\neq i,j} x_k = \sum_k x_k - x_i - x_j"}, "pass"),
    ],
)
def test_only_a_supported_reading_passes_and_every_reading_must_fail(keys, verdict):
    assert run(**{"given": []} | keys).verdict == verdict


@pytest.mark.slow
def test_the_replica_limit_of_an_integral():
    average = r"\int Dz\,\left[2\cosh(h z)\right]^n"
    latex = rf"\lim_{{n\to 0}}\frac{{1}}{{n}}\ln{average} = \int Dz\,\ln\left[2\cosh(h z)\right]"
    assert run(given=[], latex=latex).verdict == "pass"


def test_a_repair_is_not_offered_in_a_roundabout_form():
    result = run(given=[], latex=r"(x + 2y)^2 = x^2 + 2xy + 4y^2")
    assert [each.equation for each in result.suggestions] == ["(x + 2*y)^2 = x^2 + 4*x*y + 4*y^2"]
