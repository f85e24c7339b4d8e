"""How a limit is planned, and what is said of it while it is undecided."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from ecoverify.numerics.model import Model, Observable, Parameter
from ecoverify.verify import Claim
from ecoverify.verify.problem.prepare import prepare
from ecoverify.verify.running.judge import judge
from ecoverify.verify.sampling.deadline import OutOfTime
from ecoverify.verify.sampling.points import larger_sizes
from ecoverify.verify.sampling.sampler import Sampler
from ecoverify.verify.settings import Settings
from ecoverify.verify.simulations.measuring.expecting import expected_correction
from ecoverify.verify.simulations.so_far import followed_by
from ecoverify.verify.statistics.intervals import Estimate


def claim(equation, mean, noise, seconds, **keys):
    model = Model(
        name="toy",
        description="",
        size="n",
        parameters=(Parameter("n", "", integer=True),),
        observables=(Observable("x", ""),),
        simulate=lambda rng, count, point, wanted: {"x": mean(point["n"]) * rng.normal(1, noise, count)},
        cost=lambda point, wanted: seconds(point["n"]),
        memory=lambda point: 8,
    )
    return Claim(id="toy", model=model, equation=equation, **{"parameters": {"n": inf}, **keys})


def judged(claim, stops=lambda requests, fetches: False):
    """The result, and the requests of each fetch."""
    fetches = []
    with Sampler(jobs=1, cache=False) as sampler:

        def fetch(requests):
            if stops(requests, fetches):
                raise OutOfTime
            fetches.append(requests)
            return sampler.fetch(requests)

        return judge(prepare(claim), Settings(), fetch), fetches


class Listener(list):
    estimated = list.append

    def failed(self):
        self.append(None)


def linear(n):
    return 1e-6 * n


def test_a_limit_fails_on_the_draws_in_hand():
    result, fetches = judged(claim("x = 1.1", lambda n: 1 + 2 / n, 0.05, linear))
    assert result.verdict == "fail"
    assert result.points == (result.counterexample,)
    assert {request.stream for requests in fetches for request in requests} <= {"main", "repair"}


@pytest.mark.slow
def test_a_long_stage_adds_little_to_the_work_before_it():
    _, fetches = judged(claim("x = 1.02", lambda n: 1 + 2 / n, 0.5, linear))
    seconds = np.array([sum(r.draws * linear(r.point["n"]) for r in requests) for requests in fetches])
    assert seconds[0] < 4 and seconds[-1] > 20
    assert np.all(np.diff(seconds) < 1.3 * np.maximum(3, seconds[:-1] / 2))


def test_sizes_in_even_steps_go_on_by_those_up_to_the_last_that_is_allowed():
    def mean(n):
        if n > 18:
            raise MemoryError
        return 1 + 1 / n

    result, _ = judged(claim("x = 1", mean, 0.01, lambda n: 1e-5, sizes=[6, 8, 10, 12]))
    assert result.verdict == "pass"
    assert 16 <= result.points[0].sizes[-1].size <= 18


def test_other_sizes_only_double():
    assert larger_sizes([8, 16, 32], 32) == [128, 64]
    assert larger_sizes([5, 9, 17], 17) == [69, 35]


@pytest.mark.parametrize(
    ("equation", "mean", "said"),
    [
        ("x = 1.02", lambda n: 1 + 2 / n, "x is measured as"),
        ("x propto n^0.51", lambda n: n**0.5, "the exponent of n in x is measured as 0."),
    ],
)
def test_a_claim_that_is_stopped_gives_its_estimate_and_what_time_would_buy(equation, mean, said):
    with followed_by(heard := Listener()):
        result, _ = judged(claim(equation, mean, 0.5, linear), lambda requests, fetches: len(fetches) == 3)
    assert result.verdict == "inconclusive"
    assert result.reason == f"{OutOfTime()} {heard[-1]}"
    assert said in result.reason and "would narrow that to about" in result.reason
    assert result.points[0].draws > 1000


def test_a_long_first_look_is_glimpsed_on_the_way_and_ends_as_it_would_have():
    slow = claim("x = 1", lambda n: 1, 0.05, lambda n: 0.01, parameters={"n": 1}, draws={"min": 10_000})
    stopped, _ = judged(slow, lambda requests, fetches: requests[0].draws > 1000)
    assert stopped.verdict == "inconclusive"
    assert stopped.points[0].measured == pytest.approx(1, abs=0.01)
    quick = replace(slow, model=replace(slow.model, cost=lambda point, wanted: 1e-6))
    assert judged(slow)[0].points[0].draws == judged(quick)[0].points[0].draws == 10_000


@pytest.mark.parametrize("equation", ["x = 2*sqrt(n)", "x propto n^(3/2)"])
def test_a_failure_stands_if_there_is_no_time_for_its_repairs(equation):
    with followed_by(heard := Listener()):
        result, _ = judged(
            claim(equation, lambda n: n**0.5, 0.05, linear),
            lambda requests, _: requests[0].stream == "repair",
        )
    assert (result.verdict, result.suggestions, heard[-1]) == ("fail", (), None)


def test_a_logarithm_in_the_equation_makes_logarithmic_corrections_likely():
    plain, with_log = (prepare(claim(text, linear, 1, linear)) for text in ("x = log(2)*n", "x = n*log(2*n)"))
    assert (plain.logarithms, with_log.logarithms) == ("unlikely", "likely")


@pytest.mark.parametrize(
    ("spread", "logarithms", "hints"),
    [
        (lambda n: n ** (-1 / 3), "unlikely", (1 / 3, 2 / 3)),
        (lambda n: 1, "unlikely", (1 / 2, 1, 1)),
        (lambda n: 1 / np.log(n), "shown", ()),
    ],
)
def test_the_spread_of_the_draws_hints_at_the_correction(spread, logarithms, hints):
    draws = dict.fromkeys([16, 64, 256, 1024, 4096], 10_000)
    estimates = [Estimate(1, 1 - spread(n) / 30, 1 + spread(n) / 30) for n in draws]
    problem = prepare(claim("x = 1", linear, 1, linear))
    found = expected_correction(problem, ("x",), {"n": inf}, draws, estimates, ())
    assert (found.logarithms, found.hints) == (logarithms, pytest.approx(hints))


@pytest.mark.parametrize("equation", ["x = 1.018", "x = 1.023"])
def test_a_close_call_on_a_limit_is_given_up_early(equation):
    result, fetches = judged(claim(equation, lambda n: 1 + 2 / n, 0.002, linear))
    assert result.verdict == "inconclusive" and "too near the edge" in result.reason
    assert len(fetches) < 3
