"""Integrals are cut wherever the table of kinks says, in doubles and in balls alike."""

import pytest

from ecoverify.verify import Claim, check
from ecoverify.verify.evaluation.evaluate import compile_numpy
from ecoverify.verify.notation.plain import parse


@pytest.mark.parametrize(
    ("integral", "value"),
    [
        ("integral(floor(t), t, 0, 3.5)", 4.5),
        ("integral(ceil(40*t), t, 0, 1)", 20.5),
        ("integral(max(0, t - 3, 1 - t), t, 0, 5)", 2.5),
    ],
)
def test_an_integral_over_kinks(integral, value):
    assert compile_numpy(parse(integral, []))({}) == pytest.approx(value, rel=1e-12)
    assert check(Claim(id="case", equation=f"{integral} = {value}"), jobs=1).verdict == "pass"
