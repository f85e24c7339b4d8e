"""Differential equations to a time, a condition or a stationary state, against exact solutions."""

from math import cos, exp, log, sqrt

import numpy as np
import pytest

from ecoverify.numerics.model import Outcome


@pytest.mark.parametrize(
    ("equations", "start", "until", "name", "exact"),
    [
        ("2*diff(x, t, 2) + 8*x = 0", "x = 1; diff(x, t) = 0", "t = 5", "x", cos(10)),
        ("diff(x(t), t) = -k(t)*x(t); k(t) = t", "x(0) = -1", "t = 12", "x", -exp(-72)),
        ("diff(x, t) = -1e6*(x - cos(t)) - sin(t)", "x = 1", "t = 3", "x", cos(3)),
        ("diff(x, t) = Theta(t - 5)*Theta(5.001 - t)", "x = 0", "t = 10", "x", 0.001),
        ("diff(x, t, 2) = -1", "x = 0; diff(x, t) = 1", "x = 0.4999", "t", 1 - sqrt(0.0002)),
        ("diff(h, t) = -sqrt(h)", "h = 1", "h = 0", "t", 2),
        ("diff(x, t) = -x", "x = 1", "x < 1e-30", "t", 30 * log(10)),
        ("diff(S, t) = -2*S*I; diff(I, t) = 2*S*I - I", "S = 0.99; I = 0.01", "diff(I, t) = 0", "S", 0.5),
        ("F[t] = F[t-1] + F[t-2]", "F[0] = 0; F[-1] = 1", "t = 20", "F", 6765),
    ],
)
def test_the_draws_of_a_model_with_no_randomness_enclose_the_exact_value(
    simulate, equations, start, until, name, exact
):
    found = simulate(equations, start, [until], 3)[name]
    rounding = 1e-13 * abs(exact)
    assert found.min() - rounding <= exact <= found.max() + rounding
    assert np.ptp(found) < 3e-4 * abs(exact)


@pytest.mark.slow
def test_robertsons_stiff_kinetics(simulate):
    equations = "diff(a, t) = 1e4*b*c - 0.04*a; diff(b, t) = -diff(a, t) - diff(c, t); diff(c, t) = 3e7*b^2"
    found = simulate(equations, "a ~ uniform(1, 1); b = 0; c = 0", ["t = 40"])
    assert np.allclose([found["a"], found["b"]], [[0.7158270687], [9.185534764e-6]], rtol=1e-6, atol=0)


def test_each_draw_stops_at_the_first_of_its_conditions(simulate):
    found = simulate("diff(x, t) = r*x*(1 - x); r ~ uniform(0, 2)", "x = 0.1", ["x = 0.9", "t = 4"], 300)
    assert np.allclose(found["t"], np.minimum(log(81) / found["r"], 4), rtol=1e-6)
    assert np.array_equal(found["x"] == 0.9, found["t"] < 4)


def test_only_the_draws_that_reach_a_pole_are_unbounded(simulate):
    found = simulate("diff(x, t) = r*x^2; r = (i0 + 0.5)/2; i0 ~ binomial(3, 0.5)", "x = 1", ["t = 1"], 40)
    assert set(found["outcome"]) == {Outcome.OK, Outcome.UNBOUNDED}
    assert set(found["x"][found["outcome"] == Outcome.OK].round(5)) == {1.33333, 4}


@pytest.mark.parametrize(
    ("equations", "until", "outcome"),
    [
        ("diff(x, t) = x*(1 - x)", ["x = 1"], Outcome.NEVER_STOPPED),
        ("diff(x, t) = -x", ["x = 0"], Outcome.NEVER_STOPPED),
        ("x[t+1] = 4*x[t]*(1 - x[t])", ["t = 80"], Outcome.SENSITIVE),
        ("diff(x, t) = 2 + sin(x)/(1 + x^2)", "stationary", Outcome.UNSETTLED),
    ],
)
def test_a_result_that_only_rounding_would_give_is_withheld(simulate, equations, until, outcome):
    found = simulate(equations, "x = 0.3", until)
    assert found["outcome"] == outcome and np.isnan(found["x"])


@pytest.mark.slow
def test_a_stationary_state_weighs_a_cycle_by_time(simulate, agrees):
    found = simulate("diff(p, t) = 2 - sin(p)", "p = 0", "stationary", 1500)
    assert agrees(np.sin(found["p"]), 2 - sqrt(3)) and np.abs(found["p"]).max() <= np.pi
    found = simulate("diff(x, t) = -x*(1 + x^2)", "x = 1", "stationary", 2)
    assert not found["x"].any()
