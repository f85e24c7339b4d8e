"""Evaluators and solvers over whole grids."""

import inspect
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
import xarray as xr

from ecoverify.theory.consumer_resource import closure
from ecoverify.theory.evaluator import DomainError, Evaluator
from ecoverify.theory.grids import gridded
from ecoverify.theory.lotka_volterra import cavity, neumann
from ecoverify.theory.pools import saddle_point, survivor_distribution, survivor_mode
from ecoverify.theory.spectra import stieltjes
from ecoverify.verify import simulate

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


@pytest.mark.slow
def test_labelled_arrays_are_broadcast_by_name():
    along = xr.DataArray([5.0, 10.0, 17.0], dims="x", coords={"x": [5, 10, 17]})
    across = xr.DataArray([1.0, 6.0, 8.0], dims="shift")
    found = root(along, across, outside="nan")
    assert found.dims == ("x", "shift") and found.sel(x=10).values.tolist() == [3, 2, 2**0.5]
    assert halves(along, across).half.sel(x=10).values.tolist() == [6, 11, 13]
    with pytest.raises(ValueError, match="with its labels"):
        root(along, [1, 2, 3])


def test_the_lotka_volterra_solution_agrees_with_its_simulator():
    point = {"sigma": 0.8, "mu": 2, "gamma": -0.3}
    sweep = simulate(
        "lv", {"S": 200, **point}, draws=60, jobs=1, observables=list(vars(cavity.solve(0.1)))[:3]
    )
    for name, mean in sweep.mean.items():
        assert getattr(cavity.solve(**point), name) == pytest.approx(
            mean, abs=4 * sweep.stderr[name], rel=0.02
        )


def test_a_phase_diagram_has_stable_unstable_and_unbounded_points():
    found = cavity.solve([0, 1.41, 1.42, 1.42, 0.1], mu=[1, 0, 4, 0, -1.1], outside="nan")
    assert found.stable.tolist() == [True, True, False, False, False]
    assert np.isnan(found.mean).tolist() == [False, False, False, True, True]
    assert (found.mean[0], found.surviving_fraction[1]) == pytest.approx((0.5, 0.5), abs=0.002)
    with pytest.raises(DomainError, match="unbounded"):
        cavity.solve(1.5)


@pytest.mark.parametrize("sigma_c", [0.1, 0.7, 1, 1.3, 30])
def test_the_density_is_the_imaginary_part_of_the_transform(sigma_c):
    at = np.append(np.geomspace(1e-9, 30, 400) * max(1, sigma_c**2), [-1, -1e-3])
    expected = -stieltjes.stieltjes(z=at, sigma_c=sigma_c).imag / np.pi
    assert stieltjes.density(x=at, sigma_c=sigma_c) == pytest.approx(expected, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    "solved",
    [
        lambda given, **options: saddle_point.saddle()(q=given, u=1, v=0, gamma=0, **options).y,
        lambda given, **options: survivor_mode.mode()(u=given, gamma=0, **options),
        lambda given, **options: closure.solve(sigma_c=given, **options).phi_N,
        lambda given, **options: survivor_distribution.log_probability(2, 5, s=given, gamma=0, **options),
    ],
)
def test_each_solver_keeps_the_rest_of_a_labelled_grid(solved):
    found = solved(xr.DataArray([0.5, -1, np.nan], dims="along"), outside="nan")
    assert found.dims == ("along",) and found.values == pytest.approx(
        [solved(0.5), np.nan, np.nan], nan_ok=True
    )


def test_the_neumann_evaluator_gives_the_geometric_series_at_large_size():
    variance = neumann.evaluator("variance", 6, large=True)
    assert variance(sigma=0.3, gamma=0, kappa=1) == pytest.approx(0.3**2 + 0.3**4 + 0.3**6)


def test_exact_numbers_are_taken_as_doubles():
    assert root([sp.Integer(5), sp.sqrt(100), sp.nan], Fraction(1)) == pytest.approx(
        [2, 3, np.nan], nan_ok=True
    )
    assert stieltjes.stieltjes(1 + sp.I, sp.S.Half) == stieltjes.stieltjes(1 + 1j, 0.5)


@pytest.mark.parametrize(
    ("values", "kind", "words"),
    [
        (("5", 1), TypeError, "'5' must be a number"),
        ((x, 1), TypeError, "x must be a number"),
        (([4, 5], [1, 2, 3]), ValueError, r"the shapes \(2,\) and \(3,\)"),
    ],
)
def test_what_is_no_grid_of_numbers_is_refused_in_words(values, kind, words):
    with pytest.raises(kind, match=words):
        root(*values)
