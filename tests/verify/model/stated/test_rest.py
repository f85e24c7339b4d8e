"""The fixed point that the dynamics reach, against the hand-written solvers, SciPy and exact results."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw

from ecoverify.numerics.model import Outcome
from ecoverify.numerics.registry import models
from ecoverify.numerics.solvers import complementarity

COMMUNITY = (
    "diff(N[i], t) = N[i]*(K[i] - N[i] - sum(a[i,j]*N[j], j, j != i) + h[i]); h[i] = 0;"
    "a[i,j] ~ normal(mu/n, sigma^2/n); corr(a[i,j], a[j,i]) = gamma; K[i] ~ normal(1, zeta^2)"
)
START = "N[i] ~ uniform(0.5, 1.5)"
PHI = {"phi": "sum(Theta(N[i]), i)/n"}
LORENZ = "diff(x, t) = 10*(y - x); diff(y, t) = x*(28 - z) - y; diff(z, t) = x*y - 8*z/3"
RIVALS = "diff(x, t) = x*(1 - x - 2*y); diff(y, t) = y*(1 - y - 2*x)"


def communities(found, n):
    for a, K in zip(found["a"].reshape(-1, n, n), found["K"], strict=True):
        yield a - np.diag(np.diag(a) - 1), K


@pytest.mark.parametrize(("n", "sigma", "gamma"), [(8, 0.4, 0), (60, 0.6, -0.9), (60, 0.7, 0.4)])
def test_a_community_rests_where_pivoting_says(simulate, n, sigma, gamma):
    at = {"n": n, "mu": 2, "sigma": sigma, "gamma": gamma, "zeta": 0.5}
    found = simulate(COMMUNITY, START, "rest", 12, at, observe=PHI)
    exact = np.array([complementarity.solve(M, K).x for M, K in communities(found, n)])
    assert np.allclose(found["N"], exact, atol=1e-8, rtol=0)
    assert np.array_equal(found["phi"], (exact > 0).mean(axis=1))


def test_its_statistics_are_those_of_the_hand_written_model(simulate, agrees):
    at = {"mu": 1.0, "sigma": 0.6, "gamma": -0.4}
    ours = simulate(COMMUNITY, START, "rest", 600, at | {"n": 24, "zeta": 0}, observe=PHI)
    point = at | {"S": 24, "kappa": 1.0, "chi": 0.0, "entries": "normal"}
    theirs = models()["lv"].simulate(np.random.default_rng(1), 600, point, frozenset(["mean"]))
    assert agrees(ours["phi"] - theirs["surviving_fraction"], 0)
    assert agrees((ours["N"] ** 2).mean(axis=1) - theirs["second_moment"], 0)


def test_among_several_equilibria_it_finds_the_one_that_is_reached(simulate):
    at = {"n": 24, "mu": 20, "sigma": 1.5, "gamma": 1, "zeta": 0}
    found, differ = simulate(COMMUNITY, "N[i] = 0.1", "rest", 12, at), 0
    for N, (M, K) in zip(found["N"], communities(found, 24), strict=True):
        path = solve_ivp(
            lambda _, y, M=M: 1 - M @ np.exp(y), (0, 1e5), np.log([0.1] * 24), "LSODA", rtol=1e-8
        )
        assert np.allclose(N, np.exp(path.y[:, -1]), atol=1e-5)
        differ += not np.allclose(N, complementarity.solve(M, K).x, atol=1e-5)
    assert differ >= 3


def test_consumers_and_resources_rest_at_the_least_distance(simulate):
    from scipy.optimize import nnls

    equations = (
        "diff(N[i], t) = N[i]*(sum(C[i,k]*R[k], k) - d[i]); C[i,k] ~ normal(1/n, 1/n);"
        "d[i] ~ normal(0.5, 0.01);"
        "diff(R[k], t) = R[k]*(K[k] - R[k] - sum(C[i,k]*N[i], i)); K[k] ~ normal(1, 0.09)"
    )
    found = simulate(equations, "N[i] = 1; R[k] = 1", "rest", 4, {"n": 20}, indices={"i": "n", "k": "1.5*n"})
    for C, d, K, R in zip(found["C"].reshape(4, 20, 30), found["d"], found["K"], found["R"], strict=True):
        # R is the point nearest to K with C R <= d and R >= 0, as in MacArthur's principle.
        G, h = np.vstack([-C, np.eye(30)]), np.concatenate([C @ K - d, -K])
        E, f = np.vstack([G.T, h]), np.eye(31)[-1]
        residual = E @ nnls(E, f)[0] - f
        assert np.allclose(R, K - residual[:-1] / residual[-1], atol=1e-8)


def test_responses_are_those_of_the_survivors_matrix(simulate):
    observe = {"chi": "diff(N[i], K[j])", "probe": "diff(N[i], h[i])", "by_mu": "diff(sum(N[i]^2, i), mu)"}
    at = {"n": 12, "mu": 2, "sigma": 0.5, "gamma": 0.3, "zeta": 0.6}
    found = simulate(COMMUNITY, START, "rest", 4, at, observe=observe | {"by_sigma": "diff(N[i], sigma)"})
    for draw, (M, _) in enumerate(communities(found, 12)):
        alive, exact = np.ix_(*[found["N"][draw] > 0] * 2), np.zeros((12, 12))
        exact[alive] = np.linalg.inv(M[alive])
        assert np.allclose(found["chi"][draw].reshape(12, 12), exact)
        assert np.allclose(found["probe"][draw], np.diag(exact))
    moved = {
        name: simulate(COMMUNITY, START, "rest", 4, at | {name: at[name] + 1e-6})["N"]
        for name in ("mu", "sigma")
    }
    assert np.allclose(found["by_mu"], (moved["mu"] ** 2 - found["N"] ** 2).sum(axis=1) / 1e-6, atol=1e-4)
    assert np.allclose(found["by_sigma"], (moved["sigma"] - found["N"]) / 1e-6, atol=1e-4)


def test_the_replicator_stays_on_a_simplex_that_repels(simulate):
    equations = (
        "diff(x[i], t) = x[i]*(f[i] - sum(x[j]*f[j], j)/n); f[i] = -x[i] + sum(a[i,j]*x[j], j, j != i);"
        "a[i,j] ~ normal(0, 0.5/n)"
    )
    rest, late = (simulate(equations, "x[i] = 1", until, 4, {"n": 20}) for until in ("rest", ["t = 300"]))
    assert np.allclose(rest["x"].sum(axis=1), 20) and (rest["x"] == 0).any()
    for x, f in zip(rest["x"], rest["f"], strict=True):
        assert np.ptp(f[x > 0]) < 1e-9 and f[x == 0].max(initial=-np.inf) < f[x > 0][0]
    assert np.allclose(late["x"], rest["x"], atol=0.02)


def test_an_epidemic_ends_at_its_final_size_and_has_no_response(simulate):
    equations = "diff(S, t) = -b*S*I; diff(E, t) = b*S*I - E/3; diff(I, t) = E/3 - I; b ~ uniform(0.5, 3)"
    found = simulate(equations, "S = 1 - I; I = 0.001; E = 0", "rest", 20, observe={"chi": "diff(S, b)"})
    b = found["b"]
    assert np.allclose(found["S"], -lambertw(-b * 0.999 * np.exp(-b)).real / b, atol=2e-5)
    assert not found["I"].any() and not found["E"].any()
    assert np.isnan(found["chi"]).all() and set(found["outcome"]) == {Outcome.SINGULAR}


def test_a_response_keeps_a_conserved_total(simulate):
    equations = "diff(S, t) = I - b*S*I; diff(I, t) = b*S*I - I"
    found = simulate(equations, "S = 0.9; I = 0.1", "rest", at={"b": 2}, observe={"chi": "diff(I, b)"})
    assert np.allclose([found["I"][0], found["chi"][0]], [1 / 2, 1 / 4])


def test_basins_have_their_true_shares(simulate, agrees):
    assert agrees(simulate(RIVALS, "x ~ uniform(0, 1); y ~ uniform(0, 2)", "rest", 2000)["x"], 1 / 4)
    found = simulate("diff(x, t) = x*(x - 0.3)*(1 - x); s ~ lognormal(0, 25)", "x = s", "rest", 200)
    assert np.array_equal(found["x"], found["s"] > 0.3)


def test_oscillators_lock_with_kuramotos_order(simulate):
    equations = "diff(p[i], t) = w[i] + 2/n*sum(sin(p[j] - p[i]), j); w[i] = (2*i - n - 1)/n"
    observe = {"r": "sqrt(sum(cos(p[i]), i)^2 + sum(sin(p[i]), i)^2)/n"}
    found = simulate(equations, "p[i] ~ uniform(0, 2*pi)", "rest", 3, {"n": 30}, observe=observe)
    exact = brentq(lambda r: np.sqrt(1 - (found["w"][0] / (2 * r)) ** 2).mean() - r, 0.8, 1)
    assert np.allclose(found["r"], exact)


def test_a_stiff_chain_rests_on_a_straight_line(simulate):
    equations = "diff(u[i], t) = u[i+1] - 2*u[i] + u[i-1]; diff(u[1], t) = 1 - u[1]; diff(u[n], t) = -u[n]"
    assert np.allclose(simulate(equations, "u[i] = 0", "rest", at={"n": 41})["u"], np.linspace(1, 0, 41))


def test_a_very_stiff_chain_stays_at_rest_once_it_is_there(simulate):
    equations = "diff(u[i], t) = n^2*(u[i+1] - 2*u[i] + u[i-1]) + 1; diff(u[1], t) = -u[1];"
    equations += "diff(u[n], t) = -u[n]"
    k = np.arange(64)
    assert np.allclose(simulate(equations, "u[i] = 0", "rest", at={"n": 64})["u"], k * (63 - k) / 2 / 64**2)


@pytest.mark.parametrize(
    ("equations", "start", "theta"),
    [
        ("diff(x[i], t) = -x[i] + (1 - x[i])*sum(x[j], j)/(2*n)", "x[i] ~ uniform(0, 1)", 0),
        ("diff(x[i], t) = -x[i] + sum(tanh(x[j]), j)/(2*n)", "x[i] = i - 3.5", 0.5),
        ("diff(x[i], t) = -x[i] + tanh(x[i])", "x[i] = 1", 0),
        ("diff(x[i], t) = x[i]*(1 - x[i])", "x[i] = 0", 0),
        ("x[i,t+1] = x[i,t]*(1 - x[i,t])/2", "x[i] = 0.3", 0),
    ],
)
def test_what_decays_is_exactly_zero_and_only_a_population_is_then_absent(simulate, equations, start, theta):
    found = simulate(
        equations, start, "rest", at={"n": 5}, observe={"p": "Theta(x[i])", "half": "Theta(0*n)"}
    )
    assert not found["x"].any() and set(found["p"][0]) == {theta} and found["half"] == 0.5


def test_a_small_value_is_not_taken_for_zero(simulate):
    assert simulate("diff(x, t) = 1e-12 - x", "x = 1", "rest")["x"] == pytest.approx(1e-12, rel=1e-3, abs=0)


def test_a_hopfield_network_retrieves_its_pattern(simulate):
    equations = (
        "s[i,t+1] = sign(sum(J[i,j]*s[j,t], j, j != i)); J[i,j] = sum(p[i,m]*p[j,m], m, 1, 3)/n;"
        "p[i,m] = 2*b[i,m] - 1; b[i,m] ~ bernoulli(1/2)"
    )
    start, observe = "s[i] = p[i,1]*sign(i - 10.5)", {"overlap": "sum(s[i]*p[i,1], i)/n"}
    assert set(simulate(equations, start, "rest", 10, {"n": 100}, observe=observe)["overlap"]) == {1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equations", "start", "outcome"),
    [
        ("diff(x, t) = x*(1 - y); diff(y, t) = y*(x - 1)", "x ~ uniform(1.01, 1.02); y = 1", Outcome.CYCLING),
        ("diff(x, t, 2) = (1 - x^2)*diff(x, t) - x", "x ~ normal(0, 1); diff(x, t) = 0", Outcome.CYCLING),
        (LORENZ, "x ~ normal(0, 1); y = 1; z = 1", Outcome.CHAOTIC),
        ("diff(x, t) = 1 + x^2", "x ~ normal(0, 1)", Outcome.UNBOUNDED),
        ("diff(x, t) = x", "x ~ uniform(1, 2)", Outcome.UNBOUNDED),
        (RIVALS, "x ~ uniform(0, 1); y = x", Outcome.SADDLE),
        ("diff(x, t) = sqrt(x) - x", "x ~ uniform(-2, -1)", Outcome.UNDEFINED),
        ("x[t+1] = 3.2*x[t]*(1 - x[t])", "x ~ uniform(0.1, 0.2)", Outcome.CYCLING),
    ],
)
def test_a_draw_that_does_not_rest_is_named(simulate, equations, start, outcome):
    found = simulate(equations, start, "rest", 2)
    assert set(found["outcome"]) == {outcome} and np.isnan(found["x"]).all()


def test_a_map_that_settles_has_its_fixed_point_as_its_stationary_state(simulate):
    found = simulate("x[t+1] = 2.5*x[t]*(1 - x[t])", "x ~ uniform(0.1, 0.2)", "stationary", 4)
    assert found["x"] == pytest.approx(0.6, abs=1e-14)
