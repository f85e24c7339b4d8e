from dataclasses import replace

import pytest

from ecoverify.theory.typesetting.text import needs_no_package, tex_pieces
from ecoverify.verify.report.typography import pieces, prose, symbolic

SYMBOLS = {"sigma", "sigma_c", "phi_N", "second_moment", "a"}


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("S = inf, sigma_c = -0.5", "S = ∞, σ<sub>c</sub> = −0.5"),
        ("-0.1-2e-05i ± 1e+03", "−0.1 − 2e−5i ± 1e3"),
        ("1 - sigma^2*phi_N^1.5", "1 − σ²·φ<sub>N</sub>^1.5"),
        ("second_moment, gamma, a single-slip --profile", "second_moment, gamma, a single-slip --profile"),
        ("`sigma` <b>", "`sigma` &lt;b&gt;"),
    ],
)
def test_only_symbols_and_signs_change(text, shown):
    assert str(symbolic(text, SYMBOLS)).replace("\u00a0", " ") == shown


def test_an_error_is_quoted_as_it_is(run):
    text = "sigma*2 raised at sigma = -1"
    assert prose(text, replace(run.results[0], verdict="error")) == text
    assert "σ" in prose(text, run.results[0])


def test_the_same_in_latex():
    expected = r"At \ensuremath{\sigma}\textsubscript{c} = 2\%, a"
    assert tex_pieces(pieces("At sigma_c = 2%, a", SYMBOLS)) == expected
    assert needs_no_package(r"\chi_{2} = \frac{\bar{N}}{1 - \sigma^{2}}")
    assert not any(map(needs_no_package, (r"\operatorname{erf}(x)", r"\input{x}", "a % b", "$")))
