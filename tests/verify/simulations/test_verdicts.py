"""The method of docs/verdicts.md, on toy models with exact answers."""

from math import inf

import numpy as np
import pytest
import sympy as sp

from ecoverify.numerics.model import Model, Observable, Outcome, Parameter
from ecoverify.verify import Claim, check

RANGE = {"a": {"min": 1, "max": 3}}


def judged(equation, draw, parameters=RANGE, *, seed=0, **keys):
    """`draw(rng, count, a, n)` gives the observables."""
    names = draw(np.random.default_rng(0), 1, 1.0, 16).keys() - {"outcome"}
    model = Model(
        name="toy",
        description="",
        size="n",
        parameters=(Parameter("a", ""), Parameter("n", "", default=16, integer=True)),
        observables=tuple(Observable(name, "") for name in sorted(names)),
        simulate=lambda rng, count, point, wanted: draw(rng, count, point["a"], point["n"]),
        cost=lambda point, wanted: 1e-5,
        memory=lambda point: 8,
    )
    keys.setdefault("draws", {"max": 2**15})
    claim = Claim(id="toy", model=model, equation=equation, parameters=parameters, **keys)
    return check(claim, seed=seed, jobs=1, cache=False)


def square(rng, count, a, n):
    return {"x": a * a * rng.normal(1, 0.1, count)}


def test_a_true_formula_passes_with_every_interval_inside():
    result = judged("x = a^2", square)
    assert result.verdict == "pass"
    assert {1, 3} <= {point.parameters["a"] for point in result.points}
    for point in result.points:
        assert max(abs(end - point.predicted) for end in point.interval) <= 0.02 * point.predicted


def test_a_small_error_passes_however_many_draws_show_it():
    assert judged("x = 1.01*a^2", square, draws={"min": 20000}).verdict == "pass"


def test_a_failure_is_shrunk_and_confirmed_on_fresh_draws():
    result = judged("x = 1.2*a^2 + 0.1", square, {"a": {"min": 0.73, "max": 2.87}})
    assert result.verdict == "fail"
    failure = result.counterexample
    assert (failure.role, failure.parameters["a"]) == ("confirmation", 1)
    others = [point.measured for point in result.points if point.role != "confirmation"]
    assert failure.measured not in others


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_an_error_that_the_corners_and_centre_hide(seed):
    result = judged("x = a^2*(1 + 2*((a - 1)*(a - 2)*(a - 3))^2*(2 - a))", square, seed=seed)
    assert result.verdict == "fail"
    assert result.counterexample.parameters["a"] not in (1, 2, 3)


def test_the_edge_of_the_tolerance_is_inconclusive_and_asks_for_draws():
    result = judged("x = a^2/1.02", square, {"a": 1})
    assert result.verdict == "inconclusive"
    assert "more would decide it" in result.reason


@pytest.mark.slow
def test_a_limit_is_told_from_every_finite_size():
    def biased(rng, count, a, n):
        return {"x": rng.normal(1 + 8 / n, 0.02, count)}

    result = judged("x = 1", biased, {"a": 1, "n": inf})
    assert result.verdict == "pass"
    assert len(result.points[0].sizes) >= 3
    assert judged("x = 1", biased, {"a": 1, "n": 128}).verdict == "fail"
    assert judged("x = 1 + 8/128", biased, {"a": 1, "n": inf}).verdict == "fail"


def test_sizes_that_contradict_the_power_are_left_behind():
    def transient(rng, count, a, n):
        return {"x": rng.normal(1 + 0.5 * (n == 32), 0.01, count)}

    result = judged("x = 1", transient, {"a": 1, "n": inf})
    assert result.verdict == "pass"


@pytest.mark.slow
def test_a_drift_with_no_limit_refutes_only_what_it_has_left_behind():
    def drifting(rng, count, a, n):
        return {"x": rng.normal(1 + 0.02 * np.log(n), 0.001, count)}

    assert judged("x = 1.12", drifting, {"a": 1, "n": inf}).verdict == "fail"
    assert judged("x = 2", drifting, {"a": 1, "n": inf}).verdict == "inconclusive"


@pytest.mark.parametrize("scale", ["1", "1e-9", "1e9"])
def test_an_implicit_equation_ignores_its_scale(scale):
    assert judged(f"{scale}*(x^2 - a^4) = 0", square, {"a": 2}).verdict == "pass"
    assert judged(f"{scale}*(x^2 - 1.3*a^4) = 0", square, {"a": 2}).verdict == "fail"


def test_the_branch_picks_the_root():
    assert judged("x^2 = a^4", square, {"a": 2}, branch="a").verdict == "pass"
    assert judged("x^2 = a^4", square, {"a": 2}, branch="-a").verdict == "fail"


def test_the_covariance_of_observables_is_counted():
    def pair(shared):
        def draw(rng, count, a, n):
            noise = rng.normal(0, 3, (2, count))
            return {"x": 5 + noise[0] + rng.normal(0, 0.01, count), "y": 4 + noise[1 - shared]}

        return draw

    assert judged("x - y = a", pair(True), {"a": 1}, draws={"max": 2000}).verdict == "pass"
    assert judged("x - y = a", pair(False), {"a": 1}, draws={"max": 2000}).verdict == "inconclusive"


def test_all_zeros_do_not_prove_a_probability_zero():
    def never(rng, count, a, n):
        return {"x": np.zeros(count)}

    assert judged("x = 1e-7", never, {"a": 1}).verdict == "inconclusive"
    assert judged("x = 0", never, {"a": 1}, atol=0.01).verdict == "pass"


def test_heavy_tails_are_inconclusive_until_the_median_is_asked_for():
    def cauchy(rng, count, a, n):
        return {"x": a + 0.01 * rng.standard_cauchy(count)}

    result = judged("x = a", cauchy, {"a": 1})
    assert result.verdict == "inconclusive"
    assert "too heavy" in result.reason
    assert "median" not in result.reason
    assert judged("x = a", cauchy, {"a": 1}, statistic="median").verdict == "pass"


def test_solver_failures_are_counted_and_block_a_pass():
    def failing(rng, count, a, n):
        lost = rng.random(count) < 0.05
        return {"x": np.where(lost, np.nan, rng.normal(a, 0.01, count)), "outcome": lost * Outcome.SINGULAR}

    result = judged("x = a", failing, {"a": 1})
    assert result.verdict == "inconclusive"
    assert result.points[0].failures["singular matrix"] > 0
    assert "singular matrix" in result.reason


@pytest.mark.slow
def test_a_point_outside_the_formulas_domain_is_named():
    result = judged("x = a^2 + 1e-6*sqrt(a - 2)", square)
    assert result.verdict == "error"
    assert "no finite real value" in result.reason
    assert judged("x = a^2 + 1e-6*sqrt(a - 2)", square, assume=["a >= 2"]).verdict == "pass"


@pytest.mark.slow
def test_a_distribution_is_judged_on_its_whole_grid():
    def below(rng, count, a, n):
        return {"x": (rng.normal(size=(count, 50)) <= a).mean(axis=1)}

    keys = {"parameters": {"a": {"min": -3, "max": 3}}, "over": "a", "rtol": 0, "atol": 0.01}
    result = judged("x = Phi(a)", below, **keys)
    assert (result.verdict, len(result.points)) == ("pass", 41)
    assert result.distance < 0.01
    assert judged("x = Phi(a/1.2)", below, **keys).verdict == "fail"


def test_every_draw_can_be_held_to_a_bound():
    def uniform(rng, count, a, n):
        return {"x": rng.uniform(0, a, count)}

    assert judged("x <= a", uniform, statistic="every", draws={}).verdict == "pass"
    assert judged("x <= 0.8*a", uniform, statistic="every", draws={}).verdict == "fail"
    assert judged("x <= 0.8*a", uniform).verdict == "pass"


def test_each_link_of_a_chain_is_checked():
    assert judged("x = a^2 = a*a", square).verdict == "pass"
    assert judged("x = a^2 = a*a + 1e-6", square).verdict == "fail"


def test_a_self_consistent_system_is_solved_at_each_point():
    assert judged("x = g", square, unknowns={"g": 1}, system=["g^3 = a^6"]).verdict == "pass"
    unsolvable = judged("x = g", square, unknowns={"g": 1}, system=["exp(g) = -a"])
    assert unsolvable.verdict == "error"
    assert "did not converge" in unsolvable.reason


@pytest.mark.slow
def test_sympy_stands_in_for_text_and_the_seed_fixes_the_points():
    x, a = sp.symbols("x a")
    first = judged(sp.Eq(x, a**2), square)
    assert first.points == judged("x = a^2", square).points
    assert first.points != judged("x = a^2", square, seed=1).points


def test_controls_of_one_observable_serve_all_in_the_equation():
    def simulate(rng, count, point, wanted):
        z, small = rng.normal(0, [[1], [1e-3]], (2, count))
        return {"x": 1 + z + small, "y": 1 + z, "z": z[:, None]}

    model = Model(
        name="controlled",
        description="",
        size=None,
        parameters=(),
        observables=(Observable("x", "", controls="z"), Observable("y", "")),
        simulate=simulate,
        cost=lambda point, wanted: 1e-5,
        memory=lambda point: 8,
    )
    (point,) = check(Claim(id="pair", model=model, equation="x = y"), jobs=1, cache=False).points
    assert point.measured == pytest.approx(point.predicted, abs=3e-4)


def test_the_tolerance_belongs_to_the_sides_as_written():
    def corrected(rng, count, a, n):
        return {"y": rng.normal(1 + a**2, 1e-4, count)}

    assert judged("y - 1 = a^2", corrected, {"a": 0.1}).verdict == "pass"
    assert judged("y - 1 = -a^2/2", corrected, {"a": 0.1}).verdict == "fail"
    assert "could not tell the term a^2/2 from zero" in judged("y = 1 - a^2/2", corrected, {"a": 0.1}).reason


@pytest.mark.parametrize(
    ("equation", "verdict"),
    [
        *((true, "pass") for true in ("x = n", "x/n = 1", "x - n = 0", "1/x = 1/n", "x = n + 7", "x <= 2*n")),
        *((false, "fail") for false in ("x = 1.1*n", "x = n^1.2", "x = sqrt(n)", "x = 100", "1/x = 2/n")),
    ],
)
def test_an_infinite_size_in_the_equation_makes_it_asymptotic(equation, verdict):
    def growing(rng, count, a, n):
        return {"x": (n + n**0.5) * rng.normal(1, 0.05, count)}

    assert judged(equation, growing, {"a": 1, "n": inf}).verdict == verdict


def test_sizes_climb_past_a_crossover_and_stop_where_the_simulator_does():
    def crossing_over(rng, count, a, n):
        if n > 10**6:
            raise MemoryError
        return {"x": rng.normal(1 + 0.3 * n / (n + 2000), 0.01, count)}

    result = judged("x = 1.3", crossing_over, {"a": 1, "n": inf})
    assert result.verdict == "pass"
    assert "n = 16 to 524,288" in result.reason
    assert judged("x = 1", crossing_over, {"a": 1, "n": inf}).verdict == "fail"


def test_rare_events_are_waited_for():
    def jackpot(rng, count, a, n):
        return {"x": rng.normal(1, 0.1, count) + 2000 * (rng.random(count) < 5e-4)}

    assert judged("x = 1", jackpot, {"a": 1}).verdict != "pass"
    assert judged("x = 2", jackpot, {"a": 1}).verdict != "fail"
    assert "An event rarer than 1 draw in 4,700" in judged("x = 1", square, {"a": 1}).reason


def test_a_constant_sample_refutes_nothing_unbounded():
    result = judged("x = 1", lambda rng, count, a, n: {"x": np.zeros(count)}, {"a": 1})
    assert result.verdict == "inconclusive"
    assert "every draw gave the same value" in result.reason


def test_the_typical_value_does_not_pass_for_the_mean_of_a_heavy_tail():
    def geometric_brownian(rng, count, a, n):
        return {"x": np.exp(rng.normal(-2, 2, count))}

    assert judged("x = exp(-2)", geometric_brownian, {"a": 1}).verdict == "fail"
    assert judged("x = 1", geometric_brownian, {"a": 1}).verdict == "inconclusive"


def test_draws_that_all_agree_are_taken_no_further_than_they_are_needed():
    result = check(
        Claim(id="sure", model="lv-linear", equation="feasible = 1", parameters={"S": 100, "sigma": 0.05})
    )
    (point,) = result.points
    assert result.verdict == "pass"
    assert 0.7 * point.tolerance < 1 - point.interval[0] < point.tolerance
