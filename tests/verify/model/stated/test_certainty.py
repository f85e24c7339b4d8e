"""What chance cannot touch in a random model: its start, and a species that no reaction changes."""

import pytest

from ecoverify.verify import Claim, StatedModel, check

MODEL = StatedModel(
    reactions={"S -> S + X": "a*S", "X -> 0": "X", "0 -> R": "1e-12"},
    start=["X = 0.1", "S = 2", "R = 5"],
    until=["t = T"],
)


def verdict(equation, T):
    claim = Claim(id="c", model=MODEL, equation=equation, parameters={"a": 0, "T": T}, draws={"max": 1024})
    return check(claim, jobs=1, cache=False).verdict


@pytest.mark.parametrize(
    ("equation", "T", "expected"),
    [
        ("std(X) = sqrt(T)", 0, "pass"),
        ("X = 0.2", 0, "fail"),
        ("S = 3", 1e-9, "fail"),
        ("var(S) = a", 1e-9, "pass"),
        ("std(X) = sqrt(0.1 + 0.2 - 0.3 + 1e-17)", 0, "inconclusive"),
        ("R = 6", 1e-9, "inconclusive"),
    ],
)
def test_only_what_cannot_vary_is_exact(equation, T, expected):
    assert verdict(equation, T) == expected
