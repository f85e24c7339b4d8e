"""Plain draws, correlations and the fresh numbers of recursions."""

import numpy as np
import pytest

from ecoverify.verify import EcoverifyError

OFF = ~np.eye(6, dtype=bool)


def test_a_matrix_is_correlated_with_its_transpose_and_keeps_its_moments(simulate, agrees):
    found = simulate("a[i,j] ~ normal(1, 4); corr(a[i,j], a[j,i]) = -0.6", count=3000, at={"n": 6})
    a = found["a"].reshape(-1, 6, 6) - 1
    for values, exact in [(a, 0), (a**2, 4), (a * a.mT, -2.4), (a * np.roll(a, 1, 2), 0)]:
        assert agrees(values[:, OFF].mean(axis=1), exact)
    assert agrees((a**2)[:, ~OFF].mean(axis=1), 4)


def test_rectangular_matrices_are_correlated_through_a_transpose(simulate, agrees):
    equations = (
        "c[i,k] ~ normal(0, 1); e[k,i] ~ normal(0, 9); f[i,k] ~ normal(0, 1); cov(c[i,k], e[k,i]) = 1.5;"
    )
    found = simulate(
        equations + "corr(e[k,i], f[i,k]) = -0.3", count=3000, at={"n": 2}, indices={"i": "n", "k": 3}
    )
    c, e, f = found["c"], found["e"].reshape(-1, 3, 2).mT.reshape(-1, 6), found["f"]
    for values, exact in [(c * e, 1.5), (e * f, -0.9), (c * f, 0), (e * e, 9)]:
        assert agrees(values.mean(axis=1), exact)


def test_a_matrix_of_any_law_can_be_symmetric_or_antisymmetric(simulate):
    equations = (
        "a[i,j] ~ bernoulli(0.5); a[j,i] = a[i,j]; a[i,i] = 2; b[i,j] ~ uniform(1, 2); b[j,i] = -b[i,j]"
    )
    a, b = (simulate(equations, count=5, at={"n": 6})[name].reshape(-1, 6, 6) for name in "ab")
    assert np.array_equal(a, a.mT) and set(a[:, OFF].ravel()) == {0, 1} and set(a[:, ~OFF].ravel()) == {2}
    assert np.array_equal(b, -b.mT) and np.abs(b[:, OFF]).min() >= 1


def test_impossible_moments_are_refused(simulate):
    laws = "x ~ normal(0, 1); y ~ normal(0, 1); z ~ normal(0, v); corr(x, y) = r; corr(y, z) = r"
    simulate(laws, at={"r": 0.7, "v": 1})
    for at, cause in [
        ((0.8, 1), "contradict"),
        ((1.1, 1), "from -1 to 1"),
        ((0, -1), "variance of 0 or more"),
    ]:
        with pytest.raises(EcoverifyError, match=cause):
            simulate(laws, at=dict(zip("rv", at, strict=True)))


def test_sums_with_limits_conditions_and_functions_of_matrices(simulate):
    observe = {
        "below": "sum(sum(a[i,j], j, 1, i - 1), i)",
        "part": "sum(k*a[k,k], k, 2, n - 1)",
        "empty": "sum(k, k, 3, 2) + sum(2^k, k, 0, 3)",
        "waves": "sum(a[i,j]*cos(a[j,1] - a[i,2]), j, j != i)",
        "most": "maximum(g(a[i,j]), j, a[i,j] < 1)",
        "least": "min(max(a[i,j], j), i) + max(a[1,1], n)",
        "edge": "lambda_max(s) + det(s) + tr(s)",
    }
    equations = "a[i,j] ~ normal(0, 1); s[i,j] = a[i,j] + a[j,i]; g(u) = u*sum(1, j)"
    found = simulate(equations, at={"n": 6}, observe=observe)
    a, s = found["a"].reshape(6, 6), found["s"].reshape(6, 6)
    exact = {
        "below": np.tril(a, -1).sum(),
        "part": (np.arange(1, 7) * np.diag(a))[1:-1].sum(),
        "empty": 15,
        "waves": (a * OFF * np.cos(a[:, 0] - a[:, 1, None])).sum(axis=1),
        "most": 6 * np.where(a < 1, a, -np.inf).max(axis=1),
        "least": a.max(axis=1).min() + 6,
        "edge": np.linalg.eigvalsh(s)[-1] + np.linalg.det(s) + np.trace(s),
    }
    assert [name for name in exact if not np.allclose(found[name], exact[name])] == []


def test_a_range_may_serve_an_observable_alone(simulate):
    assert simulate("x ~ uniform(2, 2)", at={"n": 3}, observe={"y": "x^i"})["y"].tolist() == [[2, 4, 8]]


def test_a_range_that_is_not_whole_is_rounded_afresh_in_each_draw(simulate, agrees):
    found = simulate("x[k] ~ normal(0, 1)", count=2000, at={"n": 9}, indices={"k": "n/4"})
    assert set(found["x"].lengths) == {2, 3} and agrees(found["x"].lengths, 2.25)


def test_a_number_that_two_steps_read_is_the_same_in_both(simulate, agrees):
    equations = "x[t] = e[t] + e[t-1]/2; y[t+1] = y[t]/2 + u[t+1]; e[t] ~ normal(0, 1); u[t] ~ normal(0, 4);"
    observe = {"own": "x^2", "shared": "y*e[t]"}
    found = simulate(equations + "corr(e[t], u[t]) = 0.5", "y = 0", ["t = 12"], 8000, observe=observe)
    assert agrees(found["own"], 1.25) and agrees(found["shared"], 1) and agrees(found["y"] ** 2, 16 / 3)


@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
def test_the_calculus_sets_the_drift(simulate, agrees, calculus):
    found = simulate("diff(x, t) = x*eta/2; eta ~ white()", "x = 1", ["t = 1"], 4000, calculus=calculus)
    assert agrees(found["x"], 1 if calculus == "ito" else np.exp(1 / 8))


def test_reactions_take_counts_and_indices(simulate):
    reactions = {"X[i] → 2X[i+1] + b Y": "X[i]*indicator(i < n)"}
    found = simulate("", "X[i] = 0; X[1] = 1; Y = 0", "rest", 2, {"n": 4, "b": 3}, reactions=reactions)
    assert found["X"].tolist() == [[0, 0, 0, 8]] * 2 and set(found["Y"]) == {21}


@pytest.mark.parametrize(
    "name",
    [
        "lambda",
        "I",
        "E",
        "gamma",
        "beta",
        "exp",
        "__import__",
        "pi",
        "e",
        "i",
        "inf",
        "sum",
        "mean",
        "outcome",
        "work",
        "σ",
        "Theta",
        "d",
    ],
)
def test_any_word_can_be_a_variable_or_a_parameter(simulate, name):
    found = simulate(
        f"diff({name}, t) = -{name}*exp(0)", f"{name} = 1", ["t = 1"], observe={"y": f"2*{name}"}
    )
    assert found["y"] == pytest.approx(2 / np.e)
    assert simulate(f"y = {name}*t", at={name: 3, "t": 2}, observe={"z": "y + 1"})["z"] == 7
