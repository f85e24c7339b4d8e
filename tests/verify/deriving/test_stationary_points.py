import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.stats import norm

from ecoverify.theory.saddles import stationary
from ecoverify.verify import derive
from ecoverify.verify.errors import EcoverifyError

GLASS = "-b/4*(1 - q)^2 + J*m^2/2 - integral(log(2*cosh(b*(sqrt(q)*z + J*m + h))), Dz)/b"
ENTROPY = "-m^2/2 - h*m + T*((1 + m)/2*log((1 + m)/2) + (1 - m)/2*log((1 - m)/2))"


@pytest.mark.slow
def test_the_replica_symmetric_conditions_of_a_spin_glass():
    found = derive(GLASS, stationary="m,q", at={"b": 1.5, "J": 0.8, "h": 0.2})
    field = "tanh(b*(J*m + h + sqrt(q)*z))"
    assert found.record()["system"] == [f"m = integral({field}, Dz)", f"q = integral({field}^2, Dz)"]
    assert r"\int Dz" in found.latex()
    m, q = found.unknowns.values()
    moment = quad(lambda z: norm.pdf(z) * np.tanh(1.5 * (0.8 * m + 0.2 + q**0.5 * z)) ** 2, -9, 9)[0]
    assert (found.verdict, q) == ("pass", pytest.approx(moment))


@pytest.mark.slow
def test_a_grid_crosses_the_transition_on_the_stable_branch():
    text = r"-\frac{\beta}{4}(1-q)^2 - \frac{1}{\beta}\int Dz \ln 2\cosh(\beta\sqrt{q} z)"
    found = derive(text, stationary="q", at={"beta": 0.7})
    assert found.verdict == "pass"
    q = found.evaluator.solve(beta=[0.5, 1.02, 12, np.nan])["q"]
    assert q == pytest.approx([0, 1 - 1 / 1.02, 1 - (2 / np.pi) ** 0.5 / 12, np.nan], abs=3e-3, nan_ok=True)


@pytest.mark.parametrize("sign", ["", "-"])
def test_the_global_extreme_is_chosen_and_the_others_are_listed(sign):
    found = derive(f"{sign}({ENTROPY})", stationary="m", at={"h": -0.1, "T": 0.7})
    (m,) = found.unknowns.values()
    assert m == pytest.approx(np.tanh((m - 0.1) / 0.7)) and m < -0.8
    assert len(found.solutions) == 3


def test_an_average_over_a_half_line_closes():
    found = derive("m^2*integral((z + k)^2, Dz, -k, inf) + (m - 1)^2 + 2*k^2", stationary="m,k", at={})
    assert found.verdict == "pass"
    assert not any(each.has(sp.Integral) for each in found.system)


@pytest.mark.slow
def test_one_step_of_replica_symmetry_breaking_nests_its_averages():
    inner = "integral(cosh(b*(sqrt(q)*z + sqrt(p - q)*y))^x, Dy)"
    text = f"-b/4*(1 + (1 - x)*p^2 + x*q^2 - 2*p) - integral(log({inner}), Dz)/(b*x)"
    field = "(b*(sqrt(q)*z + y*sqrt(p - q)))"
    weight = f"integral(cosh{field}^x, Dy)"
    assert derive(text, stationary="q,p").record()["system"] == [
        f"q = integral(integral(cosh{field}^x*tanh{field}, Dy)^2/{weight}^2, Dz)",
        f"p = integral(integral(cosh{field}^x*tanh{field}^2, Dy)/{weight}, Dz)",
    ]


def test_a_flat_hessian_does_not_pass():
    found = derive("a*m^2/2 + m^4/4", stationary="m", at={"a": 0})
    assert found.verdict == "inconclusive" and "flat" in found.check.reason


@pytest.mark.parametrize("at", [{"b": 1.5, "J": 0.8, "h": 0.2}, {"b": 0.5, "J": 0.8, "h": 0}])
def test_the_check_fails_a_wrong_condition_even_at_a_trivial_root(at, monkeypatch):
    right = stationary.by_parts
    wrong = lambda slope: right(slope).replace(sp.tanh, lambda u: sp.tanh(u * 1.02))  # noqa: E731
    monkeypatch.setattr(stationary, "by_parts", wrong)
    assert derive(GLASS, stationary="m,q", at=at).verdict == "fail"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m^2 + i*m", "must be real"),
        ("m^2 + Theta(m)", "no jump"),
        ("a*m", "no isolated stationary point"),
        ("m^2 + integral(exp(-m*x), x, 0, inf)", "finite limits"),
    ],
)
def test_a_function_outside_the_class_is_refused(text, message):
    with pytest.raises(EcoverifyError, match=message):
        derive(text, stationary="m")
