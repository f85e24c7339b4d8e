import numpy as np
import pytest
import sympy as sp

from ecoverify.theory.random_matrices.eigenvalues.extremes import derive_extreme
from ecoverify.theory.random_matrices.eigenvalues.spectrum import Resolvent, derive_spectrum
from ecoverify.theory.random_matrices.ensembles import NotDerivable
from ecoverify.theory.spectra import stieltjes
from ecoverify.verify.problem.matrices.derive_input import read_expression

MATRICES = {
    "X": "iid(n, c*n)",
    "Q": "iid(n, n)",
    "R": "iid(n, n)",
    "W": "wigner(n)",
    "D": "diagonal(n, [0, 5], [0.7, 0.3])",
}
c, s = sp.symbols("c s")


def derived(text, at, **options):
    (_, matrix), ensembles = read_expression(text, MATRICES)
    return derive_spectrum(matrix, ensembles, at, **options)


def test_marchenko_pastur_has_its_moments_edges_and_atom():
    # With time to spare, since a closed form that takes too long is given as a number.
    spectrum = derived("X^T*X", {c: 4}, seconds=30)
    assert [sp.expand(m) for m in spectrum.moments[:3]] == [1, c + 1, c**2 + 3 * c + 1]
    assert spectrum.support.bands == ((1, 9),)
    assert spectrum.support.atoms == ((0, 0.75),)
    assert sp.expand(spectrum.edges[9] - (1 + sp.sqrt(c)) ** 2) == 0
    assert sp.simplify(spectrum.derivation.result[1].rhs - (1 - 1 / c)) == 0


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.5, 1.5])
def test_the_density_and_the_transform_are_those_of_the_cubic(noise):
    spectrum = derived("(I + s*Q)*(I + s*Q)^T", {s: noise})
    x = np.linspace(-1, 13, 200)
    expected = -stieltjes.stieltjes(x + 1e-12j, noise).imag / np.pi
    assert spectrum.density(x, noise) == pytest.approx(expected, abs=1e-7)
    assert spectrum.evaluator(x - 0.3j, noise) == pytest.approx(stieltjes.stieltjes(x + 0.3j, noise).conj())


def test_a_tiny_gap_is_resolved():
    support = derived("X*X^T", {c: 0.999}).support
    assert support.bands[0][0] == pytest.approx((1 - 0.999**0.5) ** 2)
    assert support.atoms == ((0, 0.001),)


def test_an_infinite_density_is_no_atom():
    support = derived("Q*R*R^T*Q^T", {}).support
    assert (support.bands, support.atoms) == (((0, 27 / 4),), ())


@pytest.mark.slow
def test_a_search_finds_what_the_polynomial_does():
    exactly, searched = (
        derived("D + 4*X*X^T", {c: 0.1}, **options).support for options in ({}, {"seconds": -1})
    )
    assert searched.searched and not exactly.searched
    assert np.array(exactly.atoms) == pytest.approx(np.array([[0, 0.6], [5, 0.2]]))
    assert np.array(searched.bands) == pytest.approx(np.array(exactly.bands), abs=1e-5)
    assert np.array(searched.atoms) == pytest.approx(np.array(exactly.atoms), abs=1e-5)


@pytest.mark.parametrize(("ratio", "lowest"), [(4, 1), (0.25, 0)])
def test_the_lowest_eigenvalue_may_be_an_atom(ratio, lowest):
    (kind, matrix), ensembles = read_expression("lambda_min(X*X^T)", MATRICES)
    limit = derive_extreme(kind, matrix, ensembles, {c: ratio})
    assert limit.value == float(limit.result.subs(c, ratio)) == lowest


def test_a_matrix_that_is_not_symmetric_is_refused():
    with pytest.raises(NotDerivable, match=r"D\*W is not symmetric"):
        derived("D*W", {})


@pytest.mark.parametrize("text", ["W^4 + Q*Q^T", "D*X*X^T*D + W*D*W"])
def test_one_linear_solve_tells_the_radius_as_the_eigenvalues_do(text):
    (_, matrix), ensembles = read_expression(text, MATRICES)
    transform = Resolvent(matrix, ensembles).transform({c: sp.Rational(1, 2)})
    dyson, rng = transform.dyson, np.random.default_rng(0)
    shifts = transform.shifts(rng.uniform(-30, 30, 60) + 1j * rng.uniform(0, 3, 60))
    resolvents = dyson.resolvents(rng.normal(0, 0.1, (60, len(dyson.pairs[0]))) + 0j, shifts)
    radii = dyson.radius(resolvents)
    for bound in np.quantile(radii, [0.1, 0.5, 0.9]):
        assert np.array_equal(dyson.is_within(resolvents, bound), radii < bound)
