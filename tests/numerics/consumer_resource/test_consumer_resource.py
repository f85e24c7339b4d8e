from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecoverify.numerics.consumer_resource import equilibrium, immigration, reference
from ecoverify.numerics.consumer_resource.community import (
    DESIGNS,
    RESOURCES,
    Communities,
    design_matrix,
    draw,
)
from ecoverify.numerics.consumer_resource.models import CONSUMER_RESOURCE as MODEL
from ecoverify.numerics.consumer_resource.response import CONSUMER_RESPONSE
from ecoverify.numerics.model import Outcome

NOISES = [{"sigma_c": 0.4, "mu": 2}, {"noise": "uniform", "b": 0.3}, {"noise": "bernoulli", "p": 0.4}]
every_resource = pytest.mark.parametrize("resources", RESOURCES)


def point(**given):
    return {parameter.name: parameter.default for parameter in MODEL.parameters} | given


def communities(count, seed=0, **given):
    return draw(np.random.default_rng(seed), count, point(**given))


def simulate(count, *wanted, model=MODEL, **given):
    return model.simulate(np.random.default_rng(0), count, point(**given), frozenset(wanted))


def by_hand(resources, C, K, m):
    C, K, m = (np.array([x], dtype=float) for x in (C, K, m))
    return Communities(resources, C, K, m, np.ones_like(K))


@every_resource
@pytest.mark.parametrize(
    ("design", "noise", "ratio"), list(zip(DESIGNS, [*NOISES, NOISES[1]], (1, 2, 0.5, 1), strict=True))
)
def test_the_dynamics_end_at_the_equilibrium(resources, design, noise, ratio):
    one = communities(1, M=12, resources=resources, design=design, ratio=ratio, width=1.5, m=0.3, **noise)
    state = equilibrium.solve(one)
    N, R = reference.integrate(one, 1e6)
    assert state.outcome[0] == Outcome.OK
    np.testing.assert_allclose(state.N[0], N, atol=1e-5)
    np.testing.assert_allclose(state.R[0], R, atol=1e-5)


@settings(max_examples=80)
@given(
    seed=st.integers(0, 99),
    M=st.integers(2, 30),
    ratio=st.sampled_from([0.5, 1, 3]),
    design=st.sampled_from(DESIGNS),
    resources=st.sampled_from(RESOURCES[:2]),
    sigma_c=st.sampled_from([1e-3, 0.1, 0.5, 1, 10]),
    mu=st.sampled_from([0, 1, 20]),
)
def test_the_fast_solver_matches_nnls(least_distance, seed, **given):
    batch = communities(3, seed, **given)
    state = equilibrium.solve(batch)
    assert np.isin(state.outcome, [Outcome.OK, Outcome.NO_SURVIVOR]).all()
    for i in range(3):
        N, R = least_distance(batch.take([i]))
        np.testing.assert_allclose(state.R[i], R, atol=1e-7)
        np.testing.assert_allclose(state.N[i], N, atol=1e-5 * (1 + N.max()))


@every_resource
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("noise", NOISES, ids=["normal", "uniform", "bernoulli"])
def test_every_ensemble_is_solved(resources, design, noise):
    batch = communities(4, M=20, ratio=1.5, resources=resources, design=design, **noise)
    state = equilibrium.solve(batch)
    assert (state.outcome == Outcome.OK).all()
    assert (equilibrium.residual(batch, state.N, state.R) <= equilibrium.TOLERANCE).all()


@pytest.mark.parametrize("resources", RESOURCES[:2])
def test_the_fallback_finds_the_same_survivors(resources):
    batch = communities(5, M=25, sigma_c=1, resources=resources)
    near, _, runaway = immigration.follow(batch)
    assert not runaway.any()
    exact = equilibrium.solve(batch).N
    np.testing.assert_array_equal(near > 0, exact > 0)
    np.testing.assert_allclose(near, exact, atol=1e-3)


@every_resource
def test_the_residual_rejects_what_is_not_an_equilibrium(resources):
    batch = communities(1, M=10, resources=resources, **NOISES[1])
    N = equilibrium.solve(batch).N
    for wrong in (N * 1.001, N * (N.max() > N), -N, N * np.nan):
        with np.errstate(all="ignore"):
            assert equilibrium.residual(batch, wrong, batch.resource_levels(wrong))[0] > 1e-6


@every_resource
def test_no_survivor_is_named(resources):
    found = simulate(2, "phi_N", "nu", "lambda_min", M=8, sigma_c=0.1, m=50, resources=resources)
    assert (found["outcome"] == Outcome.NO_SURVIVOR).all()
    assert (found["phi_N"] == 0).all() and (found["nu"] == 0).all() and np.isnan(found["lambda_min"]).all()


@pytest.mark.parametrize("resources", RESOURCES[:3])
def test_identical_species_are_singular(resources):
    state = equilibrium.solve(by_hand(resources, [[1, 0.5], [1, 0.5]], [1, 1], [0.1, 0.1]))
    assert state.outcome[0] == Outcome.SINGULAR and np.isnan(state.N).all()


@pytest.mark.parametrize("resources", RESOURCES[1:3])
def test_a_negative_cost_is_unbounded_growth(resources):
    state = equilibrium.solve(by_hand(resources, [[1, 0], [0, 1]], [1, 1], [0.1, -0.1]))
    assert state.outcome[0] == Outcome.UNBOUNDED and np.isnan(state.N).all()


def test_a_solver_that_stops_early_gives_no_number(monkeypatch):
    monkeypatch.setattr(immigration, "_STEPS", 0)
    monkeypatch.setattr(equilibrium, "_refine", lambda _, N: N)
    found = simulate(2, "mean_N", "chi", M=10, resources="supplied", **NOISES[1])
    assert (found["outcome"] == Outcome.NOT_CONVERGED).all()
    assert np.isnan(found["mean_N"]).all() and np.isnan(found["chi"]).all()


def test_one_bad_draw_spares_the_others():
    batch = communities(3, M=10, sigma_c=1, resources="logistic")
    C = batch.C.copy()
    C[1, 0, 0] = np.nan
    state = equilibrium.solve(replace(batch, C=C))
    assert list(state.outcome) == [Outcome.OK, Outcome.NOT_CONVERGED, Outcome.OK]
    np.testing.assert_allclose(state.N[::2], equilibrium.solve(batch).N[::2])


@every_resource
def test_the_susceptibilities_are_derivatives(resources):
    given = {"M": 8, "ratio": 0.75, "m": 0.5, "resources": resources, **NOISES[1]}
    found, one = simulate(1, "chi", "nu", **given), communities(1, **given)
    assert found["chi"][0] == pytest.approx(reference.finite_differences(one, "K")[1].diagonal().mean(), 1e-5)
    if one.linear:
        assert found["nu"][0] == pytest.approx(
            reference.finite_differences(one, "m")[0].diagonal().mean(), 1e-5
        )


def test_the_least_eigenvalue_is_that_of_the_survivors():
    given = {"M": 15, "sigma_c": 1, "resources": "logistic"}
    one = communities(1, **given)
    state = equilibrium.solve(one)
    X = one.C[0][np.ix_(state.N[0] > 0, state.R[0] > 0)]
    assert simulate(1, "lambda_min", **given)["lambda_min"][0] == pytest.approx(
        np.linalg.eigvalsh(X @ X.T)[0]
    )


def test_the_designs():
    identity, none, block, circulant = (design_matrix(point(M=20, ratio=1.5, design=d)) for d in DESIGNS)
    np.testing.assert_array_equal(identity, np.eye(30, 20))
    np.testing.assert_array_equal(block[:20], np.kron(np.eye(2), np.ones((10, 10))))
    assert not none.any() and not block[20:].any()
    assert circulant[0, 19] == circulant[5, 6] == pytest.approx(np.exp(-1 / 49))


@pytest.mark.parametrize(
    ("noise", "mean", "variance"),
    [(NOISES[0], 0.02, 0.0016), (NOISES[1], 0.15, 0.0075), (NOISES[2], 0.4, 0.24)],
)
def test_the_noises(noise, mean, variance):
    C = communities(10, M=100, design="none", **noise).C
    assert (C.mean(), C.var()) == pytest.approx((mean, variance), rel=0.02)


def test_secretion_conserves_what_leaks_and_favours_its_own_type_and_waste():
    D = communities(300, M=12, sigma_c=0.1, resources="cross-feeding").D
    np.testing.assert_allclose(D.sum(axis=1), 1)
    np.testing.assert_allclose(
        D[:, :, :3].mean((0, 2)).reshape(4, 3).sum(1), [0.45, 0.05, 0.05, 0.45], atol=0.03
    )


@pytest.mark.parametrize("noise", NOISES)
def test_the_controls_have_mean_zero(noise):
    controls = simulate(3000, "controls", M=6, ratio=1.5, m=0.8, sigma_m=0.1, **noise)["controls"]
    assert (np.abs(controls.mean(0)) < 4 * controls.std(0) / np.sqrt(3000)).all()


@pytest.mark.parametrize(
    ("model", "name", "others"),
    [(MODEL, "nu", ("chi", "controls", "q_N_random")), (CONSUMER_RESPONSE, "dN_dK", ("growth", "J"))],
)
def test_a_value_does_not_depend_on_what_else_is_wanted(model, name, others):
    alone, joined = (simulate(3, name, *more, model=model, M=6, sigma_c=1) for more in ((), others))
    np.testing.assert_array_equal(alone[name], joined[name])


def test_at_weak_noise_a_design_is_far_from_random():
    found = simulate(20, "phi_N_random", M=30, sigma_c=0.1)
    assert found["phi_N"].mean() == 1 and found["phi_N_random"].mean() < 0.3


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "needs a value for sigma_c"),
        ({"sigma_c": 1, "b": 1}, 'b applies only to noise="uniform"'),
        ({"noise": "uniform", "b": 1, "mu": 1}, "mu applies only"),
        ({"sigma_c": 1, "ratio": 0.01}, "leaves no species"),
        ({"sigma_c": 1, "resources": "supplied", "sigma_K": 1}, "positive supply"),
        ({"sigma_c": 1, "resources": "cross-feeding", "types": 11}, "more than the M=10"),
    ],
)
def test_impossible_parameters_are_explained(given, cause):
    assert cause in MODEL.validate(point(M=10, **given))
