import time
from functools import partial
from math import inf

import numpy as np
import pytest

from ecoverify.verify.sampling.own_simulators.draw_cost import (
    DrawCost,
    Rung,
    TrialPoints,
    counted,
    shares_lines,
)

NOTHING = frozenset()


def cost_of(draw, sizes=(16, 32, 64, 128, inf), corners=({},)):
    points = [{"n": sizes[0], **corner} for corner in corners]
    return DrawCost.measured(lambda at: counted(partial(draw, **at), at), TrialPoints(points, "n", sizes))


def loop(rng, n):
    for _ in range(n):
        pass


@pytest.mark.parametrize(
    ("draw", "power"),
    [
        (lambda rng, n: rng.binomial(n, 0.5), 0),
        (lambda rng, n: rng.random(n).sum(), 1),
        (loop, 1),
        (lambda rng, n: np.ones((n, n)).sum(), 2),
        (lambda rng, n: np.linalg.eigvalsh(np.eye(n)), 3),
    ],
)
def test_the_cost_grows_as_the_work_does(draw, power):
    cost = cost_of(draw)
    small, large = (cost.seconds({"n": n}, NOTHING) for n in (1e6, 1e7))
    assert np.log10(large / small) == pytest.approx(power, abs=0.8)


def test_memory_is_that_of_the_arrays():
    assert cost_of(lambda rng, n: np.ones(n)).memory({"n": 1e8}) == pytest.approx(8e8, rel=0.7)


def test_an_exponential_cost_is_seen_before_it_is_paid():
    def draw(rng, n):
        assert n <= 20
        loop(rng, 2**n)

    assert cost_of(draw, (4, 6, 8, 10, inf)).seconds({"n": 40}, NOTHING) > 1000


def test_another_parameter_than_the_size_may_set_the_cost():
    cost = cost_of(lambda rng, n, steps: loop(rng, steps), (1,), [{"steps": 10}, {"steps": 10_000}])
    few, some, many = (cost.seconds({"n": 1, "steps": steps}, NOTHING) for steps in (10, 300, 10_000))
    assert 5 * few < some < many / 5


def test_work_that_cannot_be_counted_is_timed():
    assert cost_of(lambda rng, n: time.sleep(0.01), (1,)).seconds({"n": 1}, NOTHING) > 0.003


@pytest.mark.parametrize("nominal", [(4e-3, 4e-3), (1e-4, 4e-3)])
def test_a_timed_cost_grows_as_its_timings_do_however_they_were_rounded(nominal):
    rungs = tuple(
        Rung({"n": n}, seconds, 0, 1, 1.5e-4 * n, seconds > 1e-3)
        for n, seconds in zip((16, 32), nominal, strict=True)
    )
    assert DrawCost("n", rungs, rungs[:1]).seconds({"n": 32_000}, frozenset()) == pytest.approx(4)


def test_a_batch_shares_its_lines_only_if_it_is_vectorised():
    def stepped(rng, count):
        x = np.zeros(count)
        for _ in range(100):
            x += -0.1 * x + rng.normal(0, 0.1, count)
        return {"x": x}

    def looped(rng, count):
        return {"x": [stepped(rng, 1)["x"][0] for _ in range(count)]}

    assert shares_lines(partial(stepped, count=7), partial(stepped, count=28))
    assert not shares_lines(partial(looped, count=7), partial(looped, count=28))
    rung = counted(partial(stepped, count=7), {}, 7, is_vectorised=True)
    assert not rung.is_timed
    assert rung.seconds < 4e-6
