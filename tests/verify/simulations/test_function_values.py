"""N(t + 1) looks like a product, and may be a value of the observable N."""

import numpy as np
import pytest

from ecoverify.verify import Claim, check

T = np.repeat([1, 2, 3], 60)
NOISE = 1 + 0.01 * np.random.default_rng(0).normal(size=len(T))

# The truth, the claim, and the verdict.
CASES = {
    "the column is N(t + 1)": (1.5 ** (T + 1), "N(t+1) = R^{t+1}", "inconclusive"),
    "the column is N(t)": (1.5**T, r"N\left(t + 1\right) = R^{t+1}", "inconclusive"),
    "a quotient": (1.5**T, "N(t/2) = R^{t/2}", "inconclusive"),
    "squared": (1.5**T, r"\frac{N(t-1)^2}{R^{2t-2}} = 1", "inconclusive"),
    "through a definition": (1.5**T, "N(t+1) = R g", "inconclusive"),
    "a recurrence": (1.5**T, "N(t+1) = R N(t-1) R", "inconclusive"),
    "false in every reading": (1.5**T, "N(t+1) = R^{t+9}", "fail"),
    "a product for certain": (1.5**T, r"N \cdot (t+1) = R^{t+1}", "fail"),
    "a true product": (1 / (1 + T), "N(t+1) = 1", "pass"),
    "a false product": (1 / (1 + T), "N(1+t) = 2", "fail"),
    "a parameter is no function": (1.5 + 0 * T, "N = R(t+1)", "fail"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_fail_needs_the_function_to_fail_too(case):
    truth, latex, verdict = CASES[case]
    keys = {"latex": latex, "parameters": {"t": "all", "R": 1.5}, "where": {"g": "R^t"}}
    result = check(Claim(id="a", data={"t": T, "N": truth * NOISE}, **keys), jobs=1)
    assert result.verdict == verdict, result.reason
    assert ("`symbols`" in result.reason) == (verdict == "inconclusive")


def growth(rng, t):
    return {"N": 1.5 ** (t + 1) * (1 + 0.01 * rng.normal())}


@pytest.mark.parametrize(("symbols", "verdict"), [({}, "inconclusive"), ({"N(t+1)": "N"}, "pass")])
def test_the_same_holds_for_a_simulator(symbols, verdict):
    keys = {"latex": "N(t+1) = 1.5^{t+1}", "symbols": symbols, "parameters": {"t": [1, 2]}}
    result = check(Claim(id="a", simulator=growth, draws={"max": 256}, **keys), jobs=1, cache=False)
    assert result.verdict == verdict, result.reason
