"""The `competitive` model against the paper's n + 1 eigenproblems, and against one LU solve for each α."""

from collections.abc import Iterator

import numpy as np
from timing import Row, seconds_each

from ecoverify.numerics.competitive import thresholds
from ecoverify.numerics.ensembles import correlated_pairs
from ecoverify.numerics.registry import models

MODEL = models()["competitive"]


def _point(n: int) -> dict:
    return {parameter.name: parameter.default for parameter in MODEL.parameters} | {"n": n}


def _matrices(n: int, count: int) -> Iterator[np.ndarray]:
    """The matrices that `simulate` draws from seed 0. At these sizes each has a seed of its own."""
    rng = np.random.default_rng(0)
    return (correlated_pairs(np.random.default_rng(int(rng.integers(2**53))), n, 0) for _ in range(count))


def _floor(n: int, count: int) -> float:
    return seconds_each(lambda: [len(B) for B in _matrices(n, count)], count)


def _threshold(n: int = 250, count: int = 200) -> Row:
    def ours() -> np.ndarray:
        return MODEL.simulate(np.random.default_rng(0), count, _point(n), frozenset({"alpha_F"}))["alpha_F"]

    answers = []

    def eigenproblems() -> None:
        answers.extend(thresholds.eigenvalue_candidates(B).max() for B in _matrices(n, 1))

    peer = "n + 1 eigenproblems"
    seconds = seconds_each(eigenproblems, 1, repeats=1)
    np.testing.assert_allclose(ours()[0], answers, rtol=1e-10)
    return Row(
        f"alpha_F, n = {n}", seconds_each(ours, count), {peer: seconds}, {peer: 2000}, _floor(n, count), n * n
    )


def _feasible(n: int = 1000, count: int = 32, checked: int = 2) -> Row:
    alphas, point, feasible = np.linspace(2, 5, 50), _point(n), MODEL.observable("feasible")

    def ours() -> np.ndarray:
        drawn = MODEL.simulate(np.random.default_rng(0), count, point, frozenset({feasible.source}))
        return np.array([feasible.read(drawn[feasible.source], point | {"alpha_tilde": a}) for a in alphas]).T

    answers = []

    def solves() -> None:
        for B in _matrices(n, checked):
            C = B - B.mean(axis=0)
            diagonal = C.diagonal().copy()
            for alpha in alphas * np.sqrt(n - 1):
                np.fill_diagonal(C, diagonal + alpha)
                answers.append((np.linalg.solve(C, np.ones(n)) > 0).all())

    peer = "50 LU solves"
    seconds = seconds_each(solves, checked, repeats=1)
    np.testing.assert_array_equal(ours()[:checked].ravel(), answers)
    work = f"feasible, n = {n}, 50 values of α"
    return Row(work, seconds_each(ours, count), {peer: seconds}, {peer: 50}, _floor(n, count), n * n)


def rows() -> list[Row]:
    return [_threshold(), _feasible()]
