import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ecoverify.numerics.ensembles import ENTRIES
from ecoverify.numerics.lotka_volterra import solvers
from ecoverify.numerics.lotka_volterra.models import MODELS
from ecoverify.numerics.model import Outcome
from ecoverify.numerics.solvers import complementarity, dynamics

LINEAR, LV = MODELS
both_models = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)


def point(**given):
    return {"mu": 0.0, "gamma": 0.0, "kappa": 1.0, "chi": 0.0, "entries": "normal"} | given


def simulate(model, count, at, *wanted):
    return model.simulate(np.random.default_rng(0), count, at, frozenset(wanted))


def communities(count, at):
    return solvers.draw(np.random.default_rng(0), count, at)


points = st.builds(
    point,
    S=st.sampled_from([2, 3, 17, 60, 110]),
    sigma=st.floats(0, 0.9),
    gamma=st.sampled_from([-1, -0.4, 0, 0.3, 1]),
    mu=st.sampled_from([-0.3, 0, 1, 6]),
    chi=st.sampled_from([0, 1]),
    entries=st.sampled_from(ENTRIES),
)


@given(at=points)
def test_linear_equilibria_agree_with_a_direct_solve(at):
    batch = communities(3, at)
    for M, k, N in zip(batch.matrix(), batch.k, solvers.linear(batch).N, strict=True):
        if np.linalg.cond(M) < 1e4:
            np.testing.assert_allclose(N, np.linalg.solve(M, k), rtol=1e-6, atol=1e-7)


@given(at=points)
def test_uninvadable_equilibria_agree_with_lemke(at):
    batch = communities(2, at)
    for M, k, N in zip(batch.matrix(), batch.k, solvers.uninvadable(batch).N, strict=True):
        if np.linalg.eigvalsh(M + M.T)[0] > 1e-3:
            np.testing.assert_allclose(N, complementarity.lemke(M, k).x, atol=1e-6)
        else:
            assert np.isnan(N).all() or complementarity.residual(M, k, N) <= 1e-9


@pytest.mark.parametrize("at", [point(S=40, sigma=0.8, mu=2), point(S=40, sigma=1.5, gamma=-0.8, chi=0.5)])
def test_the_dynamics_reach_the_uninvadable_equilibrium(at):
    batch = communities(3, at)
    for M, k, N in zip(batch.matrix(), batch.k, solvers.uninvadable(batch).N, strict=True):
        assert (N == 0).any()
        np.testing.assert_allclose(dynamics.lotka_volterra(M, k, 1e5).abundances, N, atol=1e-6)


def test_linear_observables_follow_their_definitions():
    at = point(S=9, sigma=0.7, gamma=0.4, mu=1, chi=0.2)
    batch = communities(50, at)
    M = batch.matrix()
    N, eigenvalues = np.linalg.solve(M, batch.k[..., None])[..., 0], np.linalg.eigvals(M)
    expected = {
        "mean": N.mean(1),
        "variance": N.var(1, ddof=1),
        "second_moment": (N**2).mean(1),
        "skewness": stats.skew(N, 1),
        "excess_kurtosis": stats.kurtosis(N, 1),
        "negatives": (N < 0).sum(1),
        "negative_fraction": (N < 0).mean(1),
        "feasible": (N > 0).all(1),
        "response": (1 / eigenvalues).real.mean(1),
        "stable": eigenvalues.real.min(1) > 0,
        "stability_margin": eigenvalues.real.min(1),
        "spectral_radius": abs(eigenvalues - 1).max(1),
    }
    found = simulate(LINEAR, 50, at, *expected)
    assert 0 < found["stable"].mean() < 1
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-8, err_msg=name)


def test_the_response_of_lv_is_a_derivative():
    at = point(S=12, sigma=0.7, gamma=-0.3, mu=1, chi=0.5)
    batch = communities(1, at)
    M, k = batch.matrix(0), batch.k[0]
    N = complementarity.lemke(M, k).x
    slopes = [(complementarity.lemke(M, k + 1e-6 * step).x - N) @ step / 1e-6 for step in np.eye(12)]
    found = simulate(LV, 1, at, "response", "extinctions", "surviving_fraction")
    assert found["response"][0] == pytest.approx(np.mean(slopes))
    assert found["extinctions"][0] == (N == 0).sum() > 0
    assert found["surviving_fraction"][0] == (N > 0).mean()


def test_series_sum_to_the_cumulants_of_the_solution():
    at = point(S=20, sigma=0.15, gamma=0.3, mu=2, chi=0.3, order=30)
    names = [f"{name}:series" for name in ("mean", "variance", "third_cumulant", "fourth_cumulant")]
    found = simulate(LINEAR, 4, at, "abundances", *names)
    N = found["abundances"]
    m2, m3, m4 = (stats.moment(N, r, 1) for r in (2, 3, 4))
    for name, expected in zip(names, (N.mean(1), N.var(1, ddof=1), m3, m4 - 3 * m2**2), strict=True):
        np.testing.assert_allclose(found[name].sum(1), expected, rtol=1e-9)


def test_distributions_count_the_value_they_are_read_at():
    counts = LV.observable("extinctions_cdf").read(np.array([1.0, 2.0, 3.0, np.nan]), {"n": 2})
    np.testing.assert_array_equal(counts, [1, 1, 0, np.nan])
    shares = LV.observable("abundance_cdf").read(np.array([[0.0, 1.0], [np.nan, np.nan]]), {"t": 0})
    np.testing.assert_array_equal(shares, [0.5, np.nan])


@both_models
@pytest.mark.parametrize("S", [5, 110])
def test_an_array_does_not_depend_on_what_else_is_wanted(model, S):
    at = point(S=S, sigma=0.4, gamma=-0.2, mu=1, chi=0.3, order=3)
    names = {name for o in model.observables for name in (o.source or o.name, o.controls) if name}
    together = simulate(model, 9, at, *names)
    for name in names:
        for key, values in simulate(model, 9, at, name).items():
            np.testing.assert_array_equal(values, together[key], err_msg=f"{key} with {name}")


@pytest.mark.parametrize(
    ("model", "entries", "gamma", "S"),
    [
        *((LINEAR, entries, gamma, 6) for entries in ENTRIES for gamma in (-1, 0.4)),
        (LV, "normal", -0.5, 5),
        (LV, "discrete", 0.4, 33),
    ],
)
def test_controls_have_mean_zero(model, entries, gamma, S):
    at = point(S=S, sigma=0.4, gamma=gamma, mu=1, chi=0.4, entries=entries, order=4)
    names = [o.controls for o in model.observables if o.controls]
    draws = 18000 // S
    found = simulate(model, draws, at, *names)
    for name in names:
        errors = found[name].std(0) / np.sqrt(draws)
        assert (np.abs(found[name].mean(0)) <= 4.5 * errors).all(), name


@both_models
def test_controls_remove_most_of_the_noise(model):
    found = simulate(model, 400, point(S=48, sigma=0.4, gamma=-0.3, mu=2), "variance", "variance:controls")
    design = np.column_stack([np.ones(400), found["variance:controls"]])
    left = found["variance"] - design @ np.linalg.lstsq(design, found["variance"])[0]
    assert left.var() < found["variance"].var() / 60


@pytest.mark.parametrize("gamma", [-1, 0, 0.8])
def test_fixing_the_length_of_the_noise_quietens_a_high_term(gamma):
    found = simulate(
        LINEAR,
        4000,
        point(S=3, sigma=0.6, gamma=gamma, order=6),
        "variance:series",
        "variance:series:controls",
    )
    term = found["variance:series"][:, -1]
    assert (term - found["variance:series:controls"][:, 0]).var() < term.var() / 3


@pytest.mark.parametrize("clip", [False, True])
@pytest.mark.parametrize("changes", [{}, {"gamma": -0.7, "mu": 5}, {"gamma": 0.5, "mu": -0.3, "chi": 1}])
def test_iteration_alone_solves_ordinary_communities(clip, changes, monkeypatch):
    monkeypatch.setattr(solvers, "solve_each", None)
    monkeypatch.setattr(complementarity, "solve", None)
    batch = communities(8, point(S=100, sigma=0.45, **changes))
    N = (solvers.uninvadable if clip else solvers.linear)(batch).N
    for M, k, x in zip(batch.matrix(), batch.k, N, strict=True):
        assert (complementarity.residual(M, k, x) if clip else np.abs(M @ x - k).max()) < 1e-9


@both_models
@pytest.mark.parametrize("kappa", [1e-60, 1e60])
def test_capacities_beyond_single_precision_only_scale_the_answer(model, kappa):
    usual, scaled = (simulate(model, 3, point(S=60, sigma=0.5, kappa=k), "abundances") for k in (1, kappa))
    np.testing.assert_allclose(scaled["abundances"] / kappa, usual["abundances"], atol=1e-8)


def test_a_singular_matrix_is_named_and_spares_the_rest_of_its_batch():
    at = point(S=2, sigma=np.sqrt(2), chi=0.1, entries="discrete")
    found = simulate(LINEAR, 40, at, "mean", "negatives", "feasible", "response")
    singular = np.abs(np.linalg.det(communities(40, at).matrix())) < 1e-9
    assert 0 < singular.sum() < 40
    np.testing.assert_array_equal(found["outcome"], np.where(singular, Outcome.SINGULAR, Outcome.OK))
    for name in ("mean", "negatives", "feasible", "response"):
        np.testing.assert_array_equal(np.isnan(found[name]), singular)


def test_no_survivor_and_runaway_growth_are_named():
    empty = simulate(LV, 2, point(S=5, sigma=0.1, kappa=-1), "extinctions", "stability_margin")
    assert (empty["outcome"] == Outcome.NO_SURVIVOR).all()
    assert (empty["extinctions"] == 5).all()
    assert np.isnan(empty["stability_margin"]).all()
    runaway = simulate(LV, 2, point(S=5, sigma=0.1, mu=-3), "mean", "extinctions", "response")
    assert (runaway["outcome"] == Outcome.UNBOUNDED).all()
    assert np.isnan([runaway["mean"], runaway["extinctions"], runaway["response"]]).all()


def test_equal_abundances_have_no_skewness():
    assert np.isnan(simulate(LINEAR, 2, point(S=7, sigma=0, mu=1.3), "skewness")["skewness"]).all()


def test_memory_does_not_grow_with_the_draws():
    def peak(count):
        tracemalloc.start()
        simulate(LV, count, point(S=100, sigma=0.3), "mean", "mean:controls")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(300) < 1.2 * peak(30)


@pytest.mark.parametrize("mu", [0, 2])
def test_small_communities_are_solved_as_they_would_be_alone(mu):
    batch = communities(60, point(S=12, sigma=0.6, gamma=-0.3, mu=mu))
    assert not solvers.iteration_pays(batch.point)
    alone = [complementarity.solve(M, k).x for M, k in zip(batch.matrix(), batch.k, strict=True)]
    np.testing.assert_allclose(solvers.uninvadable(batch).N, alone, atol=1e-10)
