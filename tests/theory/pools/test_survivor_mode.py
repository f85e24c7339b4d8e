import mpmath
import numpy as np
import pytest
import sympy as sp

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.pools import survivor_mode
from ecoverify.theory.pools.survivor_distribution import log_probability
from ecoverify.theory.pools.survivor_mode import mode, weak_competition

both_rates = pytest.mark.parametrize("rates", ["normal", "truncated"])


@pytest.mark.parametrize(("rates", "expected"), [("normal", 0.53947), ("truncated", 0.60542)])
def test_reference_values(rates, expected):
    assert mode(rates)(0.5, 1) == pytest.approx(expected, abs=6e-6)


@both_rates
@pytest.mark.parametrize(("u", "gamma"), [(0.05, 2), (0.5, 1), (4, -1)])
def test_is_the_peak_of_the_exact_distribution(rates, u, gamma):
    k = round(1000 * mode(rates)(u, gamma)) + np.arange(-4, 5)
    assert abs(log_probability(k, 1000, 1000 * u, gamma, rates=rates).argmax() - 4) <= 1


@both_rates
def test_agrees_with_its_mpmath_twin_in_the_tails(rates):
    u, gamma = np.meshgrid([1e-6, 0.5, 1e6], [-20, 0, 20])
    with mpmath.workdps(40):
        twin = [float(mode(rates).mp(*point)) for point in zip(u.flat, gamma.flat, strict=True)]
    np.testing.assert_allclose(mode(rates)(u, gamma).ravel(), twin, rtol=1e-8)


def test_the_third_order_gives_the_remainder_of_the_second():
    u, gamma = survivor_mode.u, survivor_mode.gamma
    second, third = (weak_competition(order).result.subs(gamma, 0) for order in (2, 3))
    coefficient = float(sp.expand((third - second) * u**3))
    assert 200**3 * (mode()(200, 0) - float(second.subs(u, 200))) == pytest.approx(coefficient, rel=0.01)
    assert coefficient == pytest.approx(-0.048, abs=5e-4)


@pytest.mark.parametrize(("point", "cause"), [((0, 1), "u > 0"), ((1, np.inf), "must be finite")])
def test_points_outside_the_domain_are_refused_by_name(point, cause):
    with pytest.raises(DomainError, match=cause):
        mode()(*point)
