from dataclasses import replace

import pytest
import sympy as sp

from ecoverify.theory.derivation import Derivation
from ecoverify.theory.typesetting.steps import typeset
from ecoverify.verify import catalogue
from ecoverify.verify.report.derivations.derivation import show

PREAMBLE = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"


def document(claims):
    return "\n".join([PREAMBLE, *(show(claim, latex=True) for claim in claims), r"\end{document}"])


def test_steps_come_before_the_claim_and_assumptions_are_marked(run):
    claim = replace(run.results[1].claim, equation="variance = x", where={"x": "s/(1 - s)"})
    assert [line.strip() for line in show(claim, latex=False).splitlines() if line] == [
        "variance: The variance",
        "A paper, Eq. 3",
        "The variance",
        "1. [assumed] Abundances are uncorrelated with any one row",
        "x = sigma^2*(x + 1)",
        "2. Solve",
        "x = -sigma^2/(sigma^2 - 1)",
        "Claim",
        "variance = x",
        "where",
        "x = s/(1 - s)",
    ]


def test_any_step_and_any_text_compile(hostile, pdflatex):
    x, text = sp.Symbol("σ"), hostile.results[0].claim.title
    results = [(sp.Eq(x, 1), (x > 0, 2)), sp.eye(2), {x: 1}, sp.Piecewise((1, x > 0), (0, True)), text, None]
    derivation = Derivation(text)
    for result in results:
        derivation = derivation.assume(f"[{text}", result)
    claim = replace(
        hostile.results[0].claim,
        equation="mean_N = sigma^2/(1 + sqrt(pi))",
        system=["not ) mathematics"],
        derivation=[derivation, Derivation("Empty")],
    )
    assert r"\frac{\sigma^{2}}{1 + \sqrt{\pi}}" in show(claim, latex=True)
    assert "Output written" in pdflatex(document([claim]))


@pytest.mark.slow
def test_the_whole_catalogue_compiles(pdflatex):
    assert "Output written" in pdflatex(document(entry.claim() for entry in catalogue.entries()))


def test_a_step_is_typeset_as_a_theorist_would_write_it():
    mean_N, sigma_c, N_bar = sp.symbols("mean_N sigma_c N_bar")
    expected = [r"\mathrm{mean}_{N} \sigma_{c}", r"1 - \bar{N} \sigma_{c}"]
    assert typeset([mean_N * sigma_c, 1 - N_bar * sigma_c]) == expected
