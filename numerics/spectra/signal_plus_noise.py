"""The spectrum of X Xᵀ, where X is a multiple of the identity plus Gaussian noise."""

from functools import partial
from math import ceil, floor, sqrt

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..ensembles import normals
from ..model import Arrays, Model, Observable, Outcome, Parameter, Point

(_sterf,) = get_lapack_funcs(("sterf",), dtype=float)

_BATCH_ENTRIES = 2**15
# Below this side, whole matrices of pure noise are as quick, since they are taken in batches.
_REDUCED_FROM = 24


def _rows(point: Point) -> float:
    # Rounded so that 0.07 * 100 counts as a whole number.
    return round(point["c"] * point["M"], 9)


def gram_eigenvalues(X: np.ndarray) -> np.ndarray:
    """The eigenvalues of X Xᵀ in ascending order, for a stack of X, with exact zeros for surplus rows.

    They are NaN for a matrix whose product overflows, or on which LAPACK fails.
    """
    count, rows, columns = X.shape
    with np.errstate(over="ignore", invalid="ignore"):
        gram = X @ X.swapaxes(1, 2) if rows <= columns else X.swapaxes(1, 2) @ X
    try:
        found = np.maximum(np.linalg.eigvalsh(gram), 0)
    except np.linalg.LinAlgError:
        if count == 1:
            return np.full((1, rows), np.nan)
        return np.concatenate([gram_eigenvalues(one[None]) for one in X])
    eigenvalues = np.concatenate([np.zeros((count, max(rows - columns, 0))), found], axis=1)
    eigenvalues[~np.isfinite(found).all(axis=1)] = np.nan
    return eigenvalues


def _controls(W: np.ndarray) -> np.ndarray:
    """The traces of W, W Wᵀ and W², less their means, for matrices of independent standard normals."""
    side, entries = min(W.shape[1:]), W[0].size
    square = W[:, :side, :side]
    return np.column_stack(
        [
            np.einsum("kii", square) / sqrt(side),
            (np.einsum("kij,kij->k", W, W) - entries) / sqrt(entries),
            (np.einsum("kij,kji->k", square, square) - side) / side,
        ]
    )


def _pure_noise(rng: np.random.Generator, rows: int, M: int, sigma_c: float) -> tuple[np.ndarray, np.ndarray]:
    """One spectrum with no signal, and three controls.

    Householder reflections bring a matrix of standard normals to a bidiagonal one with the same singular
    values. Each leaves the rest of the matrix normal, so the entries are independent lengths of normal
    vectors, and are drawn as such. A control is a sum of their squares, less its mean.
    """
    short, long = sorted((rows, M))
    freedom = np.concatenate([long - np.arange(short), short - np.arange(1, short)])
    squares = rng.chisquare(freedom)
    main, beside = squares[:short], squares[short:]
    found, failed = _sterf(main + np.append(0, beside), np.sqrt(main[:-1] * beside))
    with np.errstate(over="ignore", invalid="ignore"):
        spectrum = np.append(np.zeros(rows - short), np.maximum(found, 0) * np.square(sigma_c) / M)
    excess = (squares - freedom) / sqrt(rows * M)
    # The edges of the spectrum feel the first few entries most.
    nearness = np.exp(-np.append(np.arange(short), np.arange(short - 1)) / short ** (1 / 3))
    controls = np.array([excess.sum(), (excess * nearness)[:short].sum(), (excess * nearness)[short:].sum()])
    return (np.full(rows, np.nan) if failed or not np.isfinite(spectrum).all() else spectrum), controls


def _simulate(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    """Each row of "eigenvalues" is one spectrum. It ends in NaN if the draw has the fewer rows.

    Where c M is not whole, a draw has one of the two nearest numbers of rows, with mean c M. Plain rounding
    would add a bias that jumps about with M, which no extrapolation could remove.
    """
    M, mean_rows = int(point["M"]), _rows(point)
    heights = floor(mean_rows) + (rng.random(count) < mean_rows % 1)
    eigenvalues = np.full((count, ceil(mean_rows)), np.nan)
    controls = np.empty((count, 3))
    for rows in map(int, np.unique(heights)):
        draws, diagonal = np.flatnonzero(heights == rows), np.arange(min(rows, M))
        if point["signal"] == 0 and min(rows, M) >= _REDUCED_FROM:
            for draw in draws:
                eigenvalues[draw, :rows], controls[draw] = _pure_noise(rng, rows, M, point["sigma_c"])
            continue
        size = max(1, _BATCH_ENTRIES // (rows * M))
        for batch in np.split(draws, range(size, len(draws), size)):
            X = normals(rng, len(batch), rows * M).astype(float).reshape(-1, rows, M)
            controls[batch] = _controls(X)
            X *= point["sigma_c"] / sqrt(M)
            X[:, diagonal, diagonal] += point["signal"]
            eigenvalues[batch, :rows] = gram_eigenvalues(X)
    outcome = np.where(np.isnan(eigenvalues[:, 0]), Outcome.NOT_CONVERGED, Outcome.OK).astype(np.int8)
    return {"eigenvalues": eigenvalues, "traces": controls, "outcome": outcome}


def _average(values: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    present = ~np.isnan(eigenvalues)
    with np.errstate(invalid="ignore"):
        return values.sum(axis=1, where=present) / present.sum(axis=1)


def _resolvent(eigenvalues: np.ndarray, point: Point) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return _average(1 / (complex(point["x"], point["eta"]) - eigenvalues), eigenvalues)


def _moment(eigenvalues: np.ndarray, point: Point) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return _average(eigenvalues ** point["order"], eigenvalues)


def _cumulative(eigenvalues: np.ndarray, point: Point) -> np.ndarray:
    return _average(eigenvalues <= point["x"], eigenvalues)


def _density(eigenvalues: np.ndarray, point: Point) -> np.ndarray:
    return _average(np.abs(eigenvalues - point["x"]) < point["bin"] / 2, eigenvalues) / point["bin"]


def _validate(point: Point) -> str | None:
    if _rows(point) < 1:
        return f"c={point['c']:g} and M={point['M']:g} leave X without a row; raise one until c * M >= 1"
    return None


def _cost(point: Point, wanted: frozenset[str]) -> float:
    entries, side = _rows(point) * point["M"], min(_rows(point), point["M"])
    return 2e-6 + 8e-9 * entries + 3e-11 * entries * side + 4e-8 * side**2 + 5e-11 * side**3


_of_spectrum = partial(Observable, source="eigenvalues")
_controlled = partial(_of_spectrum, controls="traces")
_OBSERVABLES = (
    _controlled(
        "G", "mean of 1/(z − λ), with z = x + i eta", kind="complex", read=_resolvent, needs=("x", "eta")
    ),
    _controlled("moment", "mean of λ^order", read=_moment, needs=("order",)),
    _of_spectrum("cumulative", "share of λ at or below x", kind="fraction", read=_cumulative, needs=("x",)),
    _of_spectrum(
        "density", "share of λ in the bin around x, over its width", read=_density, needs=("x", "bin")
    ),
    _controlled("lambda_min", "least eigenvalue", power=2 / 3, read=lambda values, _: values[:, 0]),
    _controlled(
        "lambda_max",
        "greatest eigenvalue",
        power=2 / 3,
        read=lambda values, _: np.fmax.reduce(values, axis=1),
    ),
)

MODELS = (
    Model(
        name="signal-plus-noise",
        description="Eigenvalues λ of X Xᵀ, where the c M × M matrix X is signal × identity plus noise.",
        size="M",
        parameters=(
            Parameter("M", "columns of X", low=1, integer=True),
            Parameter("sigma_c", "the noise has variance sigma_c²/M", low=0),
            Parameter("signal", "the diagonal of X before noise is added", default=1.0),
            Parameter("c", "rows of X for each column", default=1.0, low=0),
            Parameter("x", "real part of z, or a place in the spectrum", optional=True, readout=True),
            Parameter("eta", "imaginary part of z", optional=True, readout=True),
            Parameter("order", "the power in a moment", optional=True, readout=True),
            Parameter("bin", "width of the bin around x", low=1e-12, optional=True, readout=True),
        ),
        observables=_OBSERVABLES,
        simulate=_simulate,
        cost=_cost,
        memory=lambda point: 8.0 * 3 * (point["c"] * point["M"] + 1) * point["M"],
        sizes=(8, 24, 80, 256),
        derived={"z": "x + i*eta"},
        validate=_validate,
    ),
)
