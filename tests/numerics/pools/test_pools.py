from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import lapack

from ecoverify.numerics.model import Outcome
from ecoverify.numerics.pools import rank_one, symmetric
from ecoverify.numerics.pools.networks import NETWORKS, adjacency, link_probabilities
from ecoverify.numerics.solvers import complementarity
from ecoverify.numerics.solvers.batched_pivoting import solve_many
from ecoverify.numerics.solvers.dynamics import lotka_volterra
from ecoverify.numerics.solvers.lemke_howson import lemke_howson, payoffs, tableaux

(SYMMETRIC,), (RANK_ONE,) = symmetric.MODELS, rank_one.MODELS
seeds = st.integers(0, 2**32)


def point(model, **given):
    return {parameter.name: parameter.default for parameter in model.parameters} | given


def simulate(model, count, *wanted, **given):
    return model.simulate(np.random.default_rng(0), count, point(model, **given), frozenset(wanted))


def pools(seed, count, **given):
    return symmetric.draw(np.random.default_rng(seed), count, point(SYMMETRIC, **given))[:2]


@given(seed=seeds, n=st.integers(1, 20), rho=st.sampled_from([-1, 0, 1]), network=st.sampled_from(NETWORKS))
def test_three_solvers_agree_on_barely_stable_pools(seed, n, rho, network):
    A, r = pools(seed, 3, n=n, rho=rho, network=network, connectance=1 if network == "complete" else 0.3)
    x, outcomes = solve_many(-A, r)
    assert (outcomes == Outcome.OK).all()
    for matrix, rates, found in zip(A, r, x, strict=True):
        for reference in (complementarity.lemke(-matrix, rates), lemke_howson(matrix, rates)):
            np.testing.assert_allclose(reference.x, found, rtol=1e-5, atol=1e-8 * (1 + found.max()))


@given(seed=seeds, n=st.integers(1, 6))
def test_solvers_agree_on_degenerate_pools(seed, n):
    rng = np.random.default_rng(seed)
    turn = rng.integers(-1, 2, (n, n))
    M = np.eye(n) + turn - turn.T
    x = rng.integers(0, 2, n).astype(float)
    b = M @ x - (1 - x) * rng.integers(0, 2, n)
    np.testing.assert_allclose(solve_many(M[None], b[None])[0][0], x, atol=1e-9)
    np.testing.assert_allclose(lemke_howson(-M, b).x, x, atol=1e-9)


def test_a_singular_draw_is_named_and_spares_the_rest_of_its_batch():
    x, outcomes = solve_many(np.array([np.zeros((2, 2)), 2 * np.eye(2)]), np.ones((2, 2)))
    assert outcomes.tolist() == [Outcome.UNBOUNDED, Outcome.OK]
    np.testing.assert_array_equal(x, [[np.nan, np.nan], [0.5, 0.5]])


@pytest.mark.parametrize("rho", [-0.8, 0, 1])
def test_the_dynamics_end_at_the_equilibrium(rho):
    A, r = pools(1, 4, n=8, rho=rho)
    for matrix, rates, x in zip(A, r, solve_many(-A, r)[0], strict=True):
        np.testing.assert_allclose(lotka_volterra(-matrix, rates, 1e4).abundances, x, atol=1e-5)


def test_the_shift_as_printed_makes_the_dynamics_diverge():
    A, r = pools(2, 4, n=12, shift="minus-d")
    assert {lotka_volterra(-a, b, 100).outcome for a, b in zip(A, r, strict=True)} == {Outcome.UNBOUNDED}
    arrays = simulate(SYMMETRIC, 8, "survivors", "assemblable", "lemke_howson_total", n=12, shift="minus-d")
    assert (arrays["outcome"] == Outcome.UNSTABLE).all()
    assert np.isnan([arrays[name] for name in ("survivors", "assemblable", "lemke_howson_total")]).all()


@pytest.mark.parametrize(("shift", "stays_stable"), [("half", False), ("plus-d", True)])
def test_only_half_of_the_leading_eigenvalue_is_barely_stable(shift, stays_stable):
    def factorises(matrix):
        return lapack.dpotrf(matrix)[1] == 0

    for A in pools(3, 4, n=12, shift=shift)[0]:
        assert factorises(-A - A.T)
        assert factorises(-A - A.T - 1e-5 * np.eye(12)) == stays_stable


def test_lemke_howson_is_exact_on_fractions():
    A = np.array([[Fraction(-2), Fraction(1)], [Fraction(1), Fraction(-2)]])
    r = np.array([Fraction(-1), Fraction(3)])
    *earlier, (basis, tableau) = tableaux(payoffs(A, r))
    assert len(earlier) == 2
    assert tableau[basis.argsort(), 0].tolist() == [Fraction(1, 27), Fraction(5, 27), Fraction(1, 9)]
    np.testing.assert_allclose(lemke_howson(A, r).x, [1 / 3, 5 / 3])


def test_lemke_howson_names_unbounded_growth():
    found = lemke_howson(np.array([[-1.0, 2], [2, -1]]), np.ones(2))
    assert found.outcome == Outcome.UNBOUNDED
    assert np.isnan(found.x).all()


@given(seed=seeds, n=st.integers(1, 20), s=st.sampled_from([1e-4, 0.5, 1e4]), ties=st.booleans())
def test_sorting_agrees_with_lemke(seed, n, s, ties):
    r = np.random.default_rng(seed).standard_normal((1, n)).round(0 if ties else 12)
    x, outcomes = rank_one.solve_by_sorting(r, s)
    assert outcomes[0] == Outcome.OK
    np.testing.assert_allclose(x[0], complementarity.lemke(s * np.eye(n) + 1, r[0]).x, atol=1e-9)


def test_sorting_agrees_with_the_dynamics():
    r = 0.7 + np.random.default_rng(0).standard_normal((1, 8))
    ended = lotka_volterra(3 * np.eye(8) + 1, r[0], 1e4).abundances
    np.testing.assert_allclose(rank_one.solve_by_sorting(r, 3)[0][0], ended, atol=1e-6)


@pytest.mark.parametrize("gamma", [-30, 0.7])
def test_truncated_rates_follow_the_truncated_normal(gamma):
    pool = point(RANK_ONE, n=4, gamma=gamma, rates="truncated")
    r = rank_one.growth_rates(np.random.default_rng(0), 2000, pool).ravel()
    assert stats.kstest(r, stats.truncnorm(-gamma, np.inf, loc=gamma).cdf).pvalue > 1e-3


def test_an_empty_community_is_named():
    arrays = simulate(RANK_ONE, 5, n=3, u=1, gamma=-20)
    assert (arrays["outcome"] == Outcome.NO_SURVIVOR).all()
    assert (arrays["survivors"] == 0).all()
    arrays = simulate(SYMMETRIC, 5, "pruned_mean", n=3, gamma=-20)
    assert (arrays["outcome"] == Outcome.NO_SURVIVOR).all()
    assert np.isnan(arrays["pruned_mean"]).all()


def test_a_network_that_destroys_stability_is_named():
    arrays = simulate(RANK_ONE, 5, n=30, u=0.05, connectance=0.3, network="random")
    assert (arrays["outcome"] == Outcome.UNSTABLE).all()
    assert np.isnan(RANK_ONE.observable("probability").read(arrays["survivors"], {"k": 3})).all()


def test_impossible_pools_are_refused_with_a_cure():
    assert "Raise u above 1/n" in RANK_ONE.validate(point(RANK_ONE, n=4, u=0.25))
    assert "Set mu and gamma to 0" in SYMMETRIC.validate(point(SYMMETRIC, n=4, given="feasible", gamma=1))


def test_a_pool_given_feasible_keeps_every_species():
    assert (simulate(SYMMETRIC, 200, n=7, rho=1, given="feasible")["survivors"] == 7).all()


def test_arrays_do_not_depend_on_what_else_is_wanted():
    alone = simulate(SYMMETRIC, 20, "total_abundance", n=6)
    among = simulate(SYMMETRIC, 20, "total_abundance", "assemblable", "pruned_mean", n=6)
    np.testing.assert_array_equal(alone["total_abundance"], among["total_abundance"])


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("connectance", [0, 0.1, 0.9])
def test_networks_are_undirected_with_the_connectance_asked_for(network, connectance):
    assert link_probabilities(network, 20, connectance).mean() == pytest.approx(connectance)
    graphs = adjacency(np.random.default_rng(0), 200, network, 20, connectance)
    assert (graphs == graphs.swapaxes(1, 2)).all()
    assert np.einsum("dii->di", graphs).all()
    assert (graphs.sum(axis=(1, 2)).mean() - 20) / 380 == pytest.approx(connectance, abs=0.006)


@pytest.mark.parametrize(("network", "ratio"), [("modular", 3), ("bipartite", 1 / 3)])
def test_links_within_blocks_against_links_between(network, ratio):
    links = adjacency(np.random.default_rng(0), 1000, network, 20, 0.2).mean(axis=0)
    within = links[5:, 5:][np.triu_indices(15, 1)].mean()
    assert within / links[:5, 5:].mean() == pytest.approx(ratio, rel=0.05)


def test_power_law_degrees_fall_as_one_over_rank():
    degrees = adjacency(np.random.default_rng(0), 4000, "power-law", 40, 0.01).sum(axis=2).mean(axis=0) - 1
    assert degrees[9] / degrees[29] == pytest.approx(3, rel=0.15)
