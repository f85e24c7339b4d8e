"""Random processes against exact results, and those that have no answer against the right refusal."""

import runpy
import tracemalloc
from dataclasses import replace
from math import exp
from pathlib import Path

import numpy as np
import pytest

from ecoverify.numerics.model import Outcome
from ecoverify.numerics.stated.simulator import Beginnings
from ecoverify.numerics.stated.stochastic import (
    burn_in,
    diffusion,
    escapes,
    far_states,
    integrator,
    ledger,
    time_step,
)
from ecoverify.verify import StatedModel
from ecoverify.verify.model.stated.lowering import system_of
from ecoverify.verify.model.stated.reading import read_model

EXACT = runpy.run_path(str(Path(__file__).parents[4] / "benchmarks" / "exact_processes.py"))
PROCESSES, simulated, evolving, reacting = (
    EXACT[n] for n in ("PROCESSES", "simulated", "evolving", "reacting")
)
# These take seconds each, and are left to the benchmark.
SLOW = {
    "schlogl",
    "stiff",
    "double-well",
    "escape",
    "underdamped",
    "chain-of-springs",
    "dry-friction",
    "mutation",
}
SLOW |= {"kimura", "barrier-option", "levy", "demes"}
ITO, STATIONARY, X, x = {"calculus": "ito"}, "stationary", {"X": 0}, {"x": 0}


def outcomes(process, draws=64):
    found, outcome = simulated(process, draws, "refusals")
    assert all(np.array_equal(np.isnan(values), outcome != Outcome.OK) for values in found.values())
    return outcome


def ending(process, draws, **changes):
    system = replace(system_of(read_model(StatedModel(name="process", **process.keys))), **changes)
    fresh, rng = Beginnings(system, ()), np.random.default_rng(1)
    return integrator.integrate(system, *fresh(rng, draws), rng, fresh)


@pytest.fixture
def impatient(monkeypatch):
    """Pilots that give up after half a nominal second."""
    for module in (burn_in, escapes, far_states, integrator, ledger, time_step):
        monkeypatch.setattr(module, "PILOT_SECONDS", 0.5)
    yield
    integrator._plan.cache_clear()


@pytest.mark.parametrize("name", [name for name in PROCESSES if name not in SLOW])
def test_means_are_the_exact_ones(name):
    found, outcome = simulated(PROCESSES[name], 2000, name)
    assert not outcome.any()
    for text, values in found.items():
        assert abs(values.mean() - PROCESSES[name].means[text]) < 4 * values.std() / len(values) ** 0.5, text


NO_STATIONARY_STATE = {
    "random walk": evolving("x[t+1] ~ normal(x[t], 1)", "x = 0", STATIONARY, x),
    "Brownian motion": evolving("diff(x, t) = eta", "x = 0", STATIONARY, x),
    "too weak a pull": evolving("diff(x, t) = -x/(4 + 4*x^2) + eta", "x = 0", STATIONARY, x),
    "growth": reacting({"X -> 2 X": "X"}, "X = 1", STATIONARY, X),
    "critical queue": reacting({"0 -> X": "1", "X -> 0": "indicator(X > 0)"}, "X = 0", STATIONARY, X),
    "seasons": reacting({"0 -> X": "1 + sin(t)/1000", "X -> 0": "X"}, "X = 0", STATIONARY, X),
    "slow mode": evolving(
        "diff(x, t) = -x + y + eta; diff(y, t) = (xi - y/1000)/1000", "x = 0; y = 0", STATIONARY, x
    ),
    "slow drift": evolving(
        "diff(x, t) = -x + y + eta; diff(y, t) = (1 - y)/10^7", "x = 0; y = 0", STATIONARY, x
    ),
    "slow leak": reacting({"X -> Y": "X", "Y -> X": "Y", "X -> 0": "X/10^9"}, "X = 9; Y = 0", STATIONARY, X),
    "rare switch": evolving(
        "x[t+1] ~ normal(s[t], 1); s[t+1] = abs(s[t] - e[t]); e[t] ~ bernoulli(1e-9)",
        "x = 0; s = 0",
        STATIONARY,
        x,
    ),
}
LONG_LIVED = {
    "double well": evolving("diff(x, t) = x - x^3 + 0.1*eta", "x = 1", STATIONARY, x),
    "deep well": evolving("diff(x, t) = x - x^3 + 0.01*eta", "x = 1", STATIONARY, x),
    "deepest well": evolving("diff(x, t) = x - x^3/10^4 + eta/10^5", "x = 100", STATIONARY, x),
    "both wells": evolving(
        "diff(x, t) = x - x^3 + 0.2 + 0.01*eta; s ~ bernoulli(0.5)", "x = 2*s - 1", STATIONARY, x
    ),
    "deep well, with inertia": evolving(
        "diff(x, t) = v; diff(v, t) = x - x^3 - v + 0.01*eta", "x = 1; v = 0", STATIONARY, x
    ),
    "deep well, multiplicative": evolving(
        "diff(x, t) = -x*(x - 1)*(x - 2)*(x - 3)/2 + 0.005*x*eta", "x = 1", STATIONARY, x, **ITO
    ),
    "deep map": evolving("x[t+1] ~ normal(tanh(3*x[t]), 1e-8)", "x = 1", STATIONARY, x),
    "large switch": reacting(
        {"0 -> X": "10 + 190*X^16/(X^16 + 120^16)", "X -> 0": "X"}, "X = 10", STATIONARY, X
    ),
    "switch to almost none": reacting(
        {"0 -> X": "0.3 + 400*X^16/(X^16 + 100^16)", "X -> 0": "X"}, "X = 400", STATIONARY, X
    ),
    "leaky well": evolving("diff(x, t) = x^2 - x + 0.1*eta", "x = 0", STATIONARY, x),
    "logistic": reacting({"X -> 2 X": "3*X", "X -> 0": "X + X^2/15"}, "X = 30", STATIONARY, X),
    "bistable map": evolving("x[t+1] ~ normal(tanh(3*x[t]), 0.01)", "x = 1", STATIONARY, x),
}


@pytest.mark.parametrize("name", NO_STATIONARY_STATE)
def test_a_process_that_does_not_settle_gives_no_draws(name, impatient):
    assert set(outcomes(NO_STATIONARY_STATE[name])) == {Outcome.UNSETTLED}


@pytest.mark.parametrize("name", LONG_LIVED)
def test_a_state_that_is_only_long_lived_is_not_taken_for_stationary(name, impatient):
    assert set(outcomes(LONG_LIVED[name])) == {Outcome.METASTABLE}


@pytest.mark.parametrize(
    "process",
    [
        reacting({"X -> 2 X": "X", "X -> 0": "1.5*X"}, "X = 5", STATIONARY, X),
        evolving("X[t+1] ~ poisson(0.7*X[t])", "X = 5", STATIONARY, X),
        evolving("diff(x, t) = -x + x*eta/2", "x = 1", STATIONARY, x, **ITO),
    ],
)
def test_a_population_that_dies_out_is_exactly_zero(process):
    (values,) = simulated(process, 300, "extinction")[0].values()
    assert not values.any()


def test_a_variable_that_only_accumulates_has_no_stationary_value():
    state = ending(PROCESSES["free-particle"], 10).state
    assert np.isnan(state["x"]).all() and np.isfinite(state["v"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "outcome", "share"),
    [
        (reacting({"X -> 2 X": "2*X", "X -> 0": "X"}, "X = 1", ["X = 0"], X), Outcome.NEVER_STOPPED, 0.5),
        (reacting({"X -> 2 X": "X", "X -> 0": "X"}, "X = 1", ["X = 4"], X), Outcome.NEVER_STOPPED, 0.75),
        (reacting({"0 -> X": "1", "X -> 0": "X"}, "X = 1", "rest", X), Outcome.CYCLING, 1),
        (reacting({"X -> 0": "1"}, "X = 0", 1, X), Outcome.UNDEFINED, 1 - exp(-1)),
        (reacting({"0 -> X": "1 - 2*X"}, "X = 0", 1, X), Outcome.UNDEFINED, 1 - exp(-1)),
        (evolving("x[t+1] ~ normal(x[t]^2, 1e-6)", "x ~ uniform(0, 2)", 50, x), Outcome.UNBOUNDED, 0.5),
        (evolving("x[t+1] ~ normal(0, x[t])", "x = 1", 2, x), Outcome.UNDEFINED, 0.5),
        (evolving("diff(x, t) = x^2 + eta/1000", "x ~ uniform(0, 2)", 1, x), Outcome.UNBOUNDED, 0.5),
        (evolving("diff(x, t) = -1/2 + eta", "x = 0", ["x = 1"], x), Outcome.NEVER_STOPPED, 1 - exp(-1)),
    ],
)
def test_draws_that_fail_are_counted_and_named(process, outcome, share, impatient):
    found = outcomes(process, 600)
    assert set(found) <= {Outcome.OK, outcome}
    assert np.mean(found == outcome) == pytest.approx(share, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gene-expression", "wright-fisher", "exit", "feller"])
def test_draws_depend_only_on_the_generator(name):
    first = ending(PROCESSES[name], 50)
    integrator._plan.cache_clear()
    second = ending(PROCESSES[name], 50)
    assert first.work == second.work > 0
    assert all(np.array_equal(first.state[n], second.state[n]) for n in first.state)


@pytest.mark.parametrize(
    "process",
    [
        PROCESSES["ornstein-uhlenbeck"],
        evolving("diff(x, t) = v; diff(v, t) = -sin(x) - v + eta", "x = 0; v = 1", 2, x),
    ],
)
def test_even_steps_give_the_draws_of_the_general_scheme(process, monkeypatch):
    taken, plain = [], diffusion.after_steps
    monkeypatch.setattr(diffusion, "after_steps", lambda *given: taken.append(1) or plain(*given))
    quick = ending(process, 50)
    monkeypatch.setattr(diffusion, "suits_even_steps", lambda system: False)
    general = ending(process, 50)
    assert taken and all(quick.state[n] == pytest.approx(general.state[n], abs=1e-9) for n in quick.state)


@pytest.mark.parametrize(
    "process",
    [
        evolving("diff(x, t) = -tanh(x) + eta/10", "x = 0", STATIONARY, x),
        evolving("diff(x, t) = x*(1 - x) + x*eta/100", "x = 1", STATIONARY, x, **ITO),
        evolving("diff(x, t) = 1 - 2*x + x*(1 - x)*eta/20", "x = 0.5", STATIONARY, x, **ITO),
        evolving("diff(x, t) = x*(1 - x) + sqrt(x)*eta/100", "x = 1", STATIONARY, x, **ITO),
    ],
)
def test_a_slow_way_back_or_a_remote_extinction_is_no_other_state(process):
    assert not outcomes(process, 2).any()


def test_a_finer_accuracy_takes_shorter_steps_and_a_longer_burn_in():
    process = PROCESSES["ornstein-uhlenbeck"]
    assert ending(process, 1, accuracy=1e-4).work > 2 * ending(process, 1).work


@pytest.mark.slow
def test_a_draw_ends_on_its_boundary_with_its_conservation_law():
    process = evolving("diff(x, t) = eta; diff(y, t) = -eta", "x = 0.2; y = 0.8", ["x = 0", "x >= 1"], {})
    state = ending(process, 500).state
    assert set(state["x"]) == {0, 1}
    assert state["x"] + state["y"] == pytest.approx(1, abs=1e-12)


def test_each_draw_may_have_its_own_horizon():
    process = reacting({"0 -> X": "3"}, "X = 0", ["t = T"], {"X": 1.5}, equations=["T ~ exponential(2)"])
    found = ending(process, 20000)
    assert np.polyfit(found.time, found.state["X"], 1) == pytest.approx([3, 0], abs=0.1)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_draws_beyond_their_results():
    def extra(draws):
        tracemalloc.start()
        ending(PROCESSES["stratonovich"], draws)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - 32 * draws

    assert extra(100_000) < 1.5 * extra(10_000)
