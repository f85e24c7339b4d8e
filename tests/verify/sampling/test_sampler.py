import os
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ecoverify.numerics.model import Model, Observable
from ecoverify.verify import Claim, check, check_all, load_claims
from ecoverify.verify.checking.checker import Checker
from ecoverify.verify.sampling.points import complete, find_model
from ecoverify.verify.sampling.request import Request
from ecoverify.verify.sampling.sampler import Sampler
from ecoverify.verify.settings import Settings
from ecoverify.verify.sweeps.grid import planned


def request(draws, observables=("variance",), stream="main"):
    model = find_model("lv-linear")
    return Request(model, complete(model, {"S": 8, "sigma": 0.2}, observables), observables, draws, stream)


def variances(*requests, **options):
    with Sampler(**{"jobs": 1} | options) as sampler:
        return [sampler.fetch([each])[0].values["variance"] for each in requests]


@pytest.mark.parametrize("options", [{}, {"jobs": 2, "cache": False}])
def test_draws_do_not_depend_on_how_they_are_asked_for(options):
    (whole,) = variances(request(700), cache=False)
    for _ in range(2):
        for part in variances(request(50, ("mean", "variance")), request(700), request(3), **options):
            np.testing.assert_array_equal(part, whole[: len(part)])


def test_no_draw_is_repeated_across_blocks_streams_and_seeds():
    values = [*variances(request(500), request(500, stream="other")), *variances(request(500), seed=1)]
    assert len(np.unique(values)) == 1500


def test_threads_that_want_the_same_draws_share_them():
    taken = []

    def simulate(rng, count, point, wanted):
        taken.append(count)
        return {"y": rng.random(count)}

    with Sampler(jobs=1, cache=False) as sampler, ThreadPoolExecutor(4) as threads:
        wanted = [Request(uniform(simulate), {}, ("y",), 4096)]
        first, *others = (found[0].values["y"] for found in threads.map(sampler.fetch, [wanted] * 8))
    assert all(np.array_equal(first, other) for other in others)
    assert sum(taken) == 4096


def uniform(simulate=lambda rng, count, point, wanted: {"y": rng.random(count)}):
    return Model(
        name="uniform",
        description="",
        size=None,
        parameters=(),
        observables=(Observable("y", ""),),
        simulate=simulate,
        cost=lambda point, wanted: 1e-4,
        memory=lambda point: 8,
    )


def test_memory_does_not_grow_with_the_draws():
    peaks = []
    for draws in (100_000, 1_000_000):
        checker = Checker(settings=Settings(), jobs=1, cache=False)
        # The first sampler to open loads SciPy, which is not to be counted.
        with checker.sampler():
            tracemalloc.start()
            found = planned(uniform(), {}, draws, ["y"]).tallied(checker)[0]["y"].record()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert found["stderr"] == pytest.approx((12 * draws) ** -0.5, rel=0.01)
        assert abs(found["mean"] - 0.5) < 4 * found["stderr"]
    assert peaks[1] < peaks[0] + 500_000


@pytest.mark.slow
def test_a_worker_that_dies_is_replaced_and_the_points_are_the_same(project):
    expected = project.check(cache=False).points
    project.write(
        "theory.py",
        """
        import os
        from pathlib import Path

        def level(a):
            if a == 2 and not (mark := Path(__file__).with_name("died")).exists():
                mark.touch()
                os._exit(9)
            return a * a
        """,
    )
    assert project.check(jobs=2).points == expected
    assert (project.path / "died").exists()


@pytest.mark.slow
def test_a_simulator_that_always_crashes_is_an_error_while_the_others_run(project):
    def crash(rng, a):
        return {"y": rng.random()} if a == 1 else os._exit(9)

    claim = Claim(
        id="crash", simulator=crash, equation="y = 1/2", parameters={"a": [1, 2]}, draws={"max": 16}
    )
    crashed, other = check_all([claim, *load_claims(project.path / "claims.toml")], jobs=2).results
    assert (crashed.verdict, other.verdict) == ("error", "pass")
    assert "at a=2: its worker died each time (exit status 9)" in crashed.reason


@pytest.mark.slow
def test_a_crash_in_the_trial_draw_does_not_take_the_run_with_it():
    result = check(Claim(id="crash", simulator=lambda rng: os._exit(9), equation="y = 1"), jobs=1)
    assert (result.verdict, "its worker died" in result.reason) == ("error", True)
