"""The functions that an expression may call: a few of our own, and ufuncs of NumPy and SciPy by name."""

from collections.abc import Callable
from importlib import import_module
from math import isqrt
from typing import Any

import numpy as np

COMPARISONS = ("equal", "not_equal", "greater", "greater_equal")
# These jump or bend, so that their values in one place say nothing of those in another.
KINKED = (*COMPARISONS, "heaviside", "sign", "floor", "ceil", "absolute", "maximum", "minimum")
# An eigenvalue of a correlation matrix this far below 0 is rounding.
_ROUNDING = 1e-12
_LARGE_MASK = 1024


def _matrix_root(row: float, column: float, *entries: float) -> float:
    """An entry of the square root of a symmetric matrix, given row by row. NaN if it is not semidefinite."""
    matrix = np.reshape(entries, (isqrt(len(entries)), -1))
    if not np.isfinite(matrix).all():
        return np.float64(np.nan)
    values, vectors = np.linalg.eigh(matrix)
    roots = np.sqrt(np.where(np.abs(values) < _ROUNDING, 0, values))
    return (vectors[int(row)] * roots * vectors[int(column)]).sum()


def _lambertw(x: Any, branch: Any = 0) -> Any:
    value = import_module("scipy.special").lambertw(x, np.asarray(branch, int))
    return np.where(value.imag == 0, value.real, np.nan)


def _where(test: Any, chosen: Any, other: Any) -> np.ndarray:
    """Where all draws share a mask of few entries, such as a diagonal, this is a copy and a patch."""
    if np.ndim(test) > 2 and len(test) == 1 and test.size >= _LARGE_MASK:
        holds = test[0] != 0
        whole, patch, few = (
            (chosen, other, ~holds) if 2 * holds.sum() > holds.size else (other, chosen, holds)
        )
        shape = np.broadcast_shapes(np.shape(whole), np.shape(patch), test.shape)
        if shape[1:] == few.shape and 16 * few.sum() < few.size:
            found, places = (
                np.array(np.broadcast_to(whole, shape), order="C"),
                (slice(None), *np.nonzero(few)),
            )
            found[places] = np.broadcast_to(patch, shape)[places]
            return found
    return np.where(test, chosen, other)


def _as_number(test: np.ufunc) -> Callable[..., Any]:
    return lambda left, right: test(left, right).astype(float)


_OWN: dict[str, Callable[..., Any]] = {
    "where": _where,
    "wrap": lambda subscript, length: (np.rint(subscript) - 1) % length + 1,
    "matrix_root": _matrix_root,
    "lambertw": _lambertw,
    "zeta": lambda x: import_module("scipy.special").zeta(x),
    **{name: _as_number(getattr(np, name)) for name in COMPARISONS},
}


def _real_parts(matrices: np.ndarray) -> np.ndarray:
    """Of the eigenvalues."""
    defined = np.asarray(np.isfinite(matrices).all(axis=(-1, -2)))[..., None]
    matrices = np.where(defined[..., None], matrices, 0)
    is_symmetric = np.allclose(matrices, matrices.swapaxes(-1, -2), rtol=1e-13, atol=0)
    found = np.linalg.eigvalsh(matrices) if is_symmetric else np.linalg.eigvals(matrices).real
    return np.where(defined, found, np.nan)


# Of the last two axes.
OF_MATRICES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "lambda_max": lambda matrices: _real_parts(matrices).max(axis=-1),
    "lambda_min": lambda matrices: _real_parts(matrices).min(axis=-1),
    "det": np.linalg.det,
}


def function(name: str) -> Callable[..., Any]:
    if name in _OWN:
        return _OWN[name]
    found = getattr(np, name, None) or getattr(import_module("scipy.special"), name)
    assert isinstance(found, np.ufunc)
    return found
