import numpy as np
import pytest

from ecoverify.numerics.model import Outcome
from ecoverify.numerics.solvers.dynamics import evolve, lotka_volterra


def test_logistic_growth_follows_its_closed_form():
    state = evolve(lambda x: 1 - x, np.array([0.01, 3.0]), 2.5)
    np.testing.assert_allclose(state.abundances, 1 / (1 + np.array([99, -2 / 3]) * np.exp(-2.5)), rtol=1e-7)


def test_an_excluded_species_stays_positive():
    state = lotka_volterra(np.array([[1.0, 0.0], [5.0, 1.0]]), np.ones(2), 2000)
    assert state.abundances[0] == pytest.approx(1)
    assert state.abundances[1] > 0
    assert state.logarithms[1] == pytest.approx(-4 * 2000, abs=5)


def test_runaway_mutualism_is_named():
    state = lotka_volterra(np.array([[1.0, -2.0], [-2.0, 1.0]]), np.ones(2), 100)
    assert state.outcome == Outcome.UNBOUNDED
    assert np.isnan(state.abundances).all()


def test_a_start_at_zero_is_refused():
    with pytest.raises(ValueError, match="positive"):
        evolve(lambda x: 1 - x, np.array([0.0, 1.0]), 1)
