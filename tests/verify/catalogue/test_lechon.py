from dataclasses import replace

import pytest

from ecoverify.verify import check
from ecoverify.verify.catalogue import entries, paper
from ecoverify.verify.report.coverage import cover


def claim(id):
    (entry,) = entries(id)
    return entry.claim()


def test_every_numbered_equation_is_accounted_for():
    rows = cover(paper("lechon"), entries("lechon.*")).rows
    assert [row.kind for row in rows] == ["definition", "definition", "checked", "checked"]


@pytest.mark.parametrize("id", ["lechon.4.jacquod", "cui.spectrum.cavity"])
def test_two_theories_are_proved_to_agree(id):
    result = check(claim(id))
    assert (result.verdict, result.method) == ("pass", "proof")


def test_the_probability_of_feasibility_sees_the_correlation():
    stated = claim("lechon.3.uniform")
    small = {**stated.parameters, "n": 30, "alpha_tilde": 2.2}
    blind = replace(stated, equation=stated.equation.replace("rho", "(-rho)"), parameters=small, over=None)
    assert check(replace(blind, draws={})).verdict == "fail"


def test_f9_fails_only_as_printed():
    expected = {entry.id: entry.claim().expect for entry in entries("cui.f9*")}
    assert expected == {"cui.f9.printed": "fail", "cui.f9": "pass", "cui.f9.general": "pass"}


def test_f9_fails_on_another_branch():
    easy = replace(claim("cui.f9"), parameters={"M": 64, "sigma_c": 0.5, "x": 1, "eta": 1})
    assert check(easy).verdict == "pass"
    assert check(replace(easy, branch="1/sigma_c^2 + 1/(sigma_c^2*sqrt(z))")).verdict == "fail"
