import numpy as np
import pytest
from scipy import integrate, stats

from ecoverify.theory.gaussian.quadrature import panels, whole_line


def test_the_whole_line_agrees_with_adaptive_quadrature():
    z, weights = whole_line()
    expected = integrate.quad(lambda z: np.tanh(0.3 + z) ** 2 * stats.norm.pdf(z), -10, 10)[0]
    assert weights @ np.tanh(0.3 + z) ** 2 == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("level", [0, 2])
def test_panels_differ_from_point_to_point(level):
    low, high = np.array([[-7.0, -1.0], [1.0, 2.0]]), np.array([[0.5, -1.0], [2.0, 7.0]])
    _, weights = panels(low, high, level)
    assert weights.sum(axis=0) == pytest.approx((stats.norm.cdf(high) - stats.norm.cdf(low)).sum(axis=0))
