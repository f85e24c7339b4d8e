import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ecoverify.numerics.competitive import assembly, series, thresholds
from ecoverify.numerics.competitive.models import MODELS
from ecoverify.numerics.ensembles import ENTRIES, correlated_pairs
from ecoverify.numerics.model import Outcome
from ecoverify.numerics.solvers.dynamics import lotka_volterra

(MODEL,) = MODELS
DEFAULTS = {parameter.name: parameter.default for parameter in MODEL.parameters}
SEEDS = st.integers(0, 2**32)
RHO = st.sampled_from([-1, -0.6, 0, 0.3, 0.9, 1])
MU = st.sampled_from([-0.5, 0, 2])
CONTINUOUS = st.sampled_from(["normal", "uniform"])


def draw(seed, n, rho=0, entries="normal", count=None):
    return correlated_pairs(np.random.default_rng(seed), n, rho, entries, count=count)


def scaled_solution(B, alpha):
    return alpha * np.linalg.solve(B - B.mean(axis=0) + alpha * np.eye(len(B)), np.ones(len(B)))


def simulate(seed, count, point, *wanted):
    return MODEL.simulate(np.random.default_rng(seed), count, DEFAULTS | point, frozenset(wanted))


def observe(name, seed, count, point):
    observable = MODEL.observable(name)
    values = simulate(seed, count, point, source := observable.source or name)[source]
    return observable.read(values, DEFAULTS | point) if observable.read else values


def matrices_of(seed, count, point):
    """The matrices of the model's first batch."""
    own = int(np.random.default_rng(seed).integers(2**53))
    return thresholds.interactions(draw(own, point["n"], point["rho"], point["entries"], count), point["mu"])


@given(SEEDS, st.integers(2, 30), RHO, MU, CONTINUOUS)
def test_alpha_F_agrees_with_the_eigenproblems(seed, n, rho, mu, entries):
    noise = draw(seed, n, rho, entries, count=2)
    # With equal row sums, as in a symmetric pair, y is 1 at every α and no candidate is a threshold.
    assume(all(np.ptp(B.sum(axis=1)) > 1e-9 for B in thresholds.interactions(noise, mu)))
    expected = [thresholds.eigenvalue_candidates(B).max() for B in thresholds.interactions(noise, mu)]
    np.testing.assert_allclose(thresholds.alpha_F(noise, mu, rho), expected, rtol=1e-8, atol=1e-8)


@given(SEEDS, st.integers(2, 10), RHO)
def test_alpha_F_of_degenerate_matrices_is_where_feasibility_begins(seed, n, rho):
    B = draw(seed, n, rho, "discrete")
    (threshold,) = thresholds.alpha_F(B[None], 0, rho)
    for step in np.geomspace(1e-2, 30, 25):
        assert scaled_solution(B, threshold + step).min() > 0
    assert threshold < 1e-2 or scaled_solution(B, threshold - 1e-3).min() < 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_the_series_is_not_misled_by_an_outlier_or_a_wrong_correlation(seed):
    rng = np.random.default_rng(seed)
    v = rng.standard_normal(24)
    B = draw(seed, 24, 0.9) - seed / 4 * np.outer(v - v.mean(), v - v.mean())
    expected = thresholds.eigenvalue_candidates(B).max()
    assert thresholds.alpha_F(B[None], 0, -0.9)[0] == pytest.approx(expected, rel=1e-8)


def test_the_series_alone_settles_large_matrices():
    noise = draw(0, 150, 0.5, count=8)
    for B, alpha in zip(noise, series.feasibility_threshold(noise, 0.5), strict=True):
        assert scaled_solution(B, alpha).min() == pytest.approx(0, abs=1e-10)


def test_two_species_by_hand():
    B = np.array([[0.0, 3], [1, 0]])
    assert thresholds.switches(B) == pytest.approx([3, 1])
    assert thresholds.alpha_S(B) == pytest.approx(2)
    assert thresholds.alpha_spectral(B) == pytest.approx(np.sqrt(3))


def test_species_that_do_not_interact_are_always_feasible():
    assert thresholds.switches(np.zeros((5, 5))) == []
    assert thresholds.alpha_F(np.zeros((1, 5, 5)), 0, 0)[0] == 0


@given(SEEDS, st.integers(2, 7), RHO, MU)
def test_switches_predict_feasibility_on_a_grid(seed, n, rho, mu):
    B = thresholds.interactions(draw(seed, n, rho), mu)
    switches = np.array(thresholds.switches(B))
    for alpha in np.linspace(0.013, 14, 150):
        assert (scaled_solution(B, alpha).min() > 0) == ((switches > alpha).sum() % 2 == 0)


@given(SEEDS, st.integers(2, 24), RHO, MU)
def test_feasible_below_agrees_with_alpha_F(seed, n, rho, mu):
    noise = draw(seed, n, rho)
    B = thresholds.interactions(noise, mu)
    exact = thresholds.eigenvalue_candidates(B).max()
    for threshold in (*np.linspace(0.1, 1.9, 10) * exact, 0.9999 * exact, 1.0001 * exact):
        assert exact < 1e-3 or thresholds.feasible_below(noise, mu, rho, threshold) == (exact < threshold)


def test_feasibility_that_is_lost_again_is_not_below_the_threshold():
    regained = [(B, s) for B in draw(0, 4, count=200) if len(s := thresholds.switches(B)) >= 3]
    assert regained
    for B, switches in regained:
        alpha = np.mean(switches[1:3])
        assert scaled_solution(B, alpha).min() > 0
        assert not thresholds.feasible_below(B, 0, 0, alpha)


@given(SEEDS, st.integers(2, 60), RHO, MU, st.sampled_from(ENTRIES), st.floats(0.4, 8))
def test_readings_agree_with_direct_solves(seed, n, rho, mu, entries, alpha_tilde):
    # An irrational factor keeps α off the exact poles of a matrix of ±1.
    point = {"n": n, "rho": rho, "mu": mu, "entries": entries, "alpha_tilde": alpha_tilde * np.pi / 3}
    alpha = point["alpha_tilde"] * np.sqrt(n - 1)
    y = np.array([scaled_solution(B, alpha) for B in matrices_of(seed, 12, point)])
    np.testing.assert_array_equal(observe("feasible", seed, 12, point), y.min(axis=1) > 0)
    expected = ((y - 1) ** 2).mean(axis=1)
    np.testing.assert_allclose(observe("variance", seed, 12, point), expected, rtol=1e-6, atol=1e-12)


def test_a_singular_system_gives_no_number():
    stack = np.array([[[0.0, 1], [1, 0]], [[0, 0.5], [0.5, 0]]])
    np.testing.assert_allclose(thresholds.equilibrium(stack, 1), [[np.nan] * 2, [2 / 3] * 2])
    assert "singular" in MODEL.validate({"alpha_tilde": 0})


@pytest.mark.parametrize(("entries", "rho"), [("normal", 0.7), ("uniform", -0.5), ("discrete", 1)])
def test_the_controls_have_mean_zero(entries, rho):
    found = simulate(0, 30_000, {"n": 4, "rho": rho, "entries": entries}, "row_sums", "flips")
    controls = np.hstack([found["row_sums"], found["flips"]])
    assert (np.abs(controls.mean(axis=0)) <= 4 * controls.std(axis=0) / np.sqrt(len(controls)) + 1e-12).all()


def test_an_array_does_not_depend_on_what_else_is_wanted():
    point = {"n": 12, "mu": 2}
    names = {observable.source or observable.name for observable in MODEL.observables}
    together = simulate(0, 3, point, *names)
    for name in names:
        np.testing.assert_array_equal(simulate(0, 3, point, name)[name], together[name])


@settings(max_examples=12)
@given(SEEDS, st.integers(3, 20), RHO)
def test_above_alpha_S_both_assemblies_end_where_the_dynamics_do(seed, n, rho):
    B = thresholds.interactions(draw(seed, n, rho, "uniform"), 2)
    A = B + 1.2 * thresholds.alpha_S(B) * np.eye(n)
    survivors = np.flatnonzero(lotka_volterra(A, np.ones(n), 1e6).abundances > 1e-9)
    top, bottom = assembly.from_the_top(A), assembly.from_the_bottom(A)
    # One invader at a time can cycle even where all of them together come to rest.
    for path in [top] if bottom.cyclic else [top, bottom]:
        assert path.outcome == Outcome.OK
        assert (np.diff(path.times) > 0).all()
        np.testing.assert_array_equal(path.communities[-1], survivors)
    assert [len(members) for members in top.communities] == list(range(n, len(survivors) - 1, -1))


def test_invasions_can_go_round_for_ever():
    rock_paper_scissors = np.array([[1, 2, 0.5], [0.5, 1, 2], [2, 0.5, 1]])
    path = assembly.from_the_bottom(rock_paper_scissors)
    assert path.cyclic and {len(members) for members in path.communities} == {1}


def test_unbounded_growth_is_a_named_outcome():
    arrays = simulate(0, 2, {"n": 6, "mu": -3, "share": 0.1}, "top_down", "bottom_up")
    assert Outcome.OK not in arrays["outcome"]
    assert np.isnan(arrays["top_down"]).all()


def test_the_reversal_of_the_thresholds_by_a_second_route():
    """Plain time integration, Cholesky's test and the paper's eigenproblems, with none of the shortcuts."""
    point = {"n": 50, "mu": 0.5, "rho": 0, "entries": "normal"}
    kept, thresholds_F = observe("top_down_order", 0, 10, point), observe("alpha_F", 0, 10, point)
    reversed_at_the_end = []
    for B, pool in zip(matrices_of(0, 10, point), thresholds_F, strict=True):
        A = B + pool / 2 * np.eye(50)
        alive = lotka_volterra(A, np.ones(50), 1e5, start=np.full(50, 0.02), rtol=1e-6).abundances > 1e-9
        left = B[alive][:, alive]
        try:
            np.linalg.cholesky(
                left + left.T + 2 * thresholds.eigenvalue_candidates(left).max() * np.eye(len(left))
            )
            reversed_at_the_end.append(False)
        except np.linalg.LinAlgError:
            reversed_at_the_end.append(True)
    assert 2 <= sum(reversed_at_the_end) <= 8
    assert not kept[reversed_at_the_end].any()
    assert kept.any()


@pytest.mark.parametrize(("n", "entries"), [(2, "normal"), (5, "normal"), (5, "discrete"), (9, "uniform")])
def test_counting_switches_in_a_batch_agrees_with_finding_them(n, entries):
    B = correlated_pairs(np.random.default_rng(0), n, 0.5, entries, count=60)
    assert list(thresholds.count_switches(B)) == [len(thresholds.switches(one)) for one in B]


def test_the_flipped_matrices_explain_most_of_the_threshold():
    found = simulate(0, 64, {"n": 120, "rho": 0.3}, "alpha_F", "flips")
    assert np.corrcoef(found["alpha_F"], found["flips"][:, 0])[0, 1] ** 2 > 0.75
