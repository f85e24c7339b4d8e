"""Names and numbers that trip the usual parsers, through the whole product."""

import pytest

POSITIVE = "{ min = 0.5, max = 3 }"
CASES = [
    ("equation", "S*N/E + I^2 + beta*lambda = (S*N + E*I*I)/E + lambda*beta", "S N E I beta lambda", "pass"),
    ("equation", "I^2 = -1", "I", "fail"),
    ("equation", "log(E) = 1", "E", "fail"),
    ("equation", "x/10^40 = x/10^41", "x", "fail"),
    ("equation", "x + 1e-25 = x", "x", "fail"),
    ("equation", "0.1*x + 0.2*x = 0.3*x", "x", "pass"),
    ("equation", "sqrt((x - 1)^2) = x - 1", "x", "fail"),
    ("equation", "sqrt(1 + x/10^30) - 1 = x/10^30/(sqrt(1 + x/10^30) + 1)", "x", "pass"),
    ("equation", "Phi(x) = (1 + erf(x/sqrt(2)))/2", "x", "pass"),
    ("latex", r"\kappa(1 + \rho) = \kappa + \kappa\rho", "kappa rho", "pass"),
    ("latex", r"\gamma(1 + \beta) = \gamma + \beta\gamma", "gamma beta", "pass"),
    ("latex", r"e^{-x} \exp\left(\tfrac12 x\right) = \frac{1}{\sqrt{e^x}},", "x", "pass"),
    ("latex", "K - k = 0", "K k", "fail"),
    ("latex", "r d x = x r d", "r d x", "pass"),
]


@pytest.mark.parametrize(("key", "text", "names", "verdict"), CASES)
def test_verdict(ecoverify, claim_file, key, text, names, verdict):
    parameters = ", ".join(f"{name} = {POSITIVE}" for name in names.split())
    claim_file(case=f"{key} = '{text}'\nparameters = {{ {parameters} }}")
    assert ecoverify("run claims.toml").claims["case"]["verdict"] == verdict
