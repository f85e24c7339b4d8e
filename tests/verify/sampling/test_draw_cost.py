import time
from functools import partial
from math import inf

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment as assignment

from ecoverify.verify.sampling.own_simulators.draw_cost import (
    DrawCost,
    Rung,
    TrialPoints,
    counted,
    counted_batch,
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

    shared, apart = (counted_batch(lambda k, f=f: partial(f, count=k), {}, 7) for f in (stepped, looped))
    assert not shared.is_timed
    assert shared.seconds < 4e-6 < apart.seconds / 5
    assert shared.overhead > 50 > apart.overhead


def test_a_table_that_a_batch_builds_once_is_not_charged_to_each_draw():
    def tabulated(rng, count, n):
        weights = np.exp(-np.linspace(0, 1, n))
        return {"x": rng.choice(n, count, p=weights / weights.sum())}

    def rung(at):
        return counted_batch(lambda count: partial(tabulated, count=count, **at), at, 7)

    cost, far = DrawCost.measured(rung, TrialPoints([{"n": 16}], "n", (16, 32, 64, inf))), {"n": 2**20}
    assert cost.seconds(far, NOTHING) < 2e-6
    assert cost.first_batch(far) > 4096
    assert cost.bytes_a_draw(far) < 1e4 < 8e6 < cost.memory(far)


def test_an_exponential_cost_is_followed_up_from_behind_the_cost_of_a_call():
    def levels(rng, n):
        assert n <= 22
        loop(rng, 500)
        rng.random(2**n)

    cost = cost_of(levels, (4, 6, 8, inf))
    assert cost.seconds({"n": 24}, NOTHING) / cost.seconds({"n": 20}, NOTHING) == pytest.approx(16, rel=0.4)


@pytest.mark.slow
def test_a_draw_of_chance_length_is_counted_more_than_once():
    cost = cost_of(lambda rng, n: loop(rng, rng.geometric(1 / n)))
    plain = cost_of(loop)
    for n in (64, 512, 4096, 32768):
        assert 1 / 3 < cost.seconds({"n": n}, NOTHING) / plain.seconds({"n": n}, NOTHING) < 3


@pytest.mark.slow
def test_a_long_loop_over_short_arrays_does_not_hide_how_they_grow():
    def sweeps(rng, n):
        for _ in range(150):
            loop(rng, 100)
            rng.random((n, n))

    assert cost_of(sweeps, (4, 8, 16, inf)).seconds({"n": 1024}, NOTHING) > 0.3


def test_a_line_that_calls_the_generator_costs_more_than_a_plain_one():
    plain = counted(lambda rng: [abs(k) for k in range(1000)], {})
    assert counted(lambda rng: [rng.integers(9) for k in range(1000)], {}).seconds > 4 * plain.seconds


def test_a_compiled_solver_is_counted_and_not_timed():
    made, solved = (
        counted(draw, {})
        for draw in (lambda rng: rng.random((200, 200)), lambda rng: assignment(rng.random((200, 200))))
    )
    assert not solved.is_timed
    assert solved.seconds > 3 * made.seconds
