"""Evaluators and solvers over whole grids."""

import inspect
from dataclasses import dataclass

import numpy as np
import pytest
import sympy as sp
import xarray as xr

from ecoverify.theory.evaluator import DomainError, Evaluator
from ecoverify.theory.grids import gridded

x, lam = sp.symbols("x lambda")
root = Evaluator("the root", [x, lam], sp.sqrt(x - lam), domain=[x > lam])


@dataclass(frozen=True)
class Halves:
    half: np.ndarray
    is_large: np.ndarray


@gridded("unit")
def halves(size, offset=0.0, *, unit="m"):
    if (size < 0).any():
        raise DomainError("a size is never negative")
    return Halves(size / 2 + offset, size > 3)


def test_an_evaluator_takes_keywords_and_has_a_signature():
    assert root(lambda_=1, x=5) == root(5, lambda_=1) == root.mp(5, lambda_=1) == 2
    assert str(inspect.signature(root)) == "(x, lambda_, *, outside='raise')"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: root(5), "missing a required argument: 'lambda_'"),
        (lambda: root(5, lamda=1), 'Did you mean "lambda_"'),
        (lambda: halves(1, ofset=1), 'Did you mean "offset"'),
    ],
)
def test_a_wrong_argument_is_called_by_its_name(call, words):
    with pytest.raises(TypeError, match=words):
        call()


def test_a_point_outside_spoils_only_itself():
    with pytest.raises(DomainError, match="x=0"):
        root([[5, 0], [2, 10]], 1)
    np.testing.assert_equal(root([[5, 0], [2, 10]], 1, outside="nan"), [[2, np.nan], [1, 3]])
    assert np.isnan(root(0, 1, outside="nan"))


def test_a_nan_gives_a_nan():
    np.testing.assert_equal(root([5, np.nan], 1), [2, np.nan])
    assert np.isnan(halves(np.nan).half)


def test_a_solver_that_does_not_say_where_it_failed_loses_no_other_point():
    found = halves([2, -1, 4, 6, -3], outside="nan", unit="cm")
    np.testing.assert_equal(found.half, [1, np.nan, 2, 3, np.nan])
    assert found.is_large.tolist() == [False, False, True, True, False]


def test_labelled_arrays_are_broadcast_by_name():
    along = xr.DataArray([5.0, 10.0, 17.0], dims="x", coords={"x": [5, 10, 17]})
    across = xr.DataArray([1.0, 6.0, 8.0], dims="shift")
    found = root(along, across, outside="nan")
    assert found.dims == ("x", "shift") and found.sel(x=10).values.tolist() == [3, 2, 2**0.5]
    assert halves(along, across).half.sel(x=10).values.tolist() == [6, 11, 13]
    with pytest.raises(ValueError, match="with its labels"):
        root(along, [1, 2, 3])
