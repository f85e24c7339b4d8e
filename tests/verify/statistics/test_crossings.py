import numpy as np
import pytest

from ecoverify.verify.statistics.crossings import crossing_estimate, locate, pilot_draws
from ecoverify.verify.statistics.intervals import mean_estimate

DRAWS = 2048
# Draws at u, a level, and the u at which their mean crosses it.
CURVES = {
    "step": (lambda rng, u, count: 1.0 * (rng.normal(size=count) < u), 0.5, 0.0),
    "noisy": (lambda rng, u, count: np.tanh(u) + rng.normal(0, 1.5, count), 0.3, np.arctanh(0.3)),
    "onset": (lambda rng, u, count: max(u, 0) ** 0.5 + rng.normal(0, 0.3, count), 0.5, 0.25),
}


def crossing(rng, draw, level, centre, width):
    def drawn(places, count=pilot_draws(DRAWS)):  # noqa: B008
        return [draw(rng, (place - centre) / width, count) for place in places]

    places = np.linspace(*locate(drawn, level), 4)
    return crossing_estimate(places, [mean_estimate(s, 0.01) for s in drawn(places, DRAWS // 4)], level)


@pytest.mark.parametrize("curve", CURVES)
def test_a_rise_much_narrower_than_the_range_is_placed(curve):
    rng, (draw, level, place) = np.random.default_rng(0), CURVES[curve]
    cases = [(rng.uniform(0.3, 0.6), 10 ** rng.uniform(-2.3, -1)) for _ in range(30)]
    found = [(crossing(rng, draw, level, centre, width), centre + width * place) for centre, width in cases]
    assert sum(not estimate.low <= truth <= estimate.high for estimate, truth in found) <= 2
    assert sum(estimate.width < np.inf for estimate, _ in found) > len(found) / 2
