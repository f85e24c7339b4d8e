import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

from ecoverify.theory.cavity.solving import Rest
from ecoverify.theory.consumer_resource.closure import solve
from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.lotka_volterra import cavity
from ecoverify.verify import Claim, EcoverifyError, StatedModel, check, derive, load_models
from ecoverify.verify.deriving.request import Request
from ecoverify.verify.model.stated.building import model_of
from ecoverify.verify.model.stated.reading import read_model

FILE = Path(__file__).with_name("cavity_models.toml")
MODELS = load_models(FILE)
LV = MODELS["lotka-volterra"]
NORMAL, FIELD = "a[i,j] ~ normal(0, g^2/S)", "sum(a[i,j]*x[j], j)"


def solved(model, critical=None, **at):
    """Without the check."""
    return Request(subject=model, at=at, critical=critical).answer().derived


def stated(rate, *equations, start="x[i] = 1", **keys):
    equations = [f"diff(x[i], t) = {rate}", *(equations or [NORMAL])]
    return StatedModel(equations=equations, indices={"i": "S", "j": "S"}, start=[start], until="rest", **keys)


@pytest.mark.parametrize(
    ("name", "at"),
    [
        ("threshold-linear", {"g": 0.7}),
        ("immigration", {"sigma": 0.3, "lambda": 0.05}),
        ("diluted", {"sigma": 1, "p": 0.5}),
        ("excitatory-inhibitory", {"g": 1}),
        ("fast-resources", {"s": 0.8}),
        ("niche-overlap", {"c": 2}),
        ("shared-predator", {"sigma": 0.5, "d": 0.1}),
        ("sphere", {"gamma": 0.3}),
        ("two-games", {"Gamma": -0.5}),
    ],
)
def test_the_solution_is_that_of_a_simulation(name, at):
    found, model = solved(MODELS[name], **at), model_of(read_model(MODELS[name]))
    draws = model.simulate(np.random.default_rng(0), 12, {**at, model.size: 80}, frozenset(found.values))
    assert found.stable and found.values.keys() == MODELS[name].observe.keys()
    for key, value in found.values.items():
        assert abs(np.nanmean(draws[key]) - value) < 3 * np.nanstd(draws[key]) / 12**0.5 + 0.03 * abs(value)


@pytest.mark.slow
def test_two_variables_on_a_site_give_the_closure_with_a_design():
    known = solve(0.7, K=1, sigma_K=0.2, m=0.3, sigma_m=0.1, resources="logistic")
    found = solved(MODELS["own-resource"], s=0.7).values
    assert [*found.values()] == pytest.approx([known.mean_N, known.phi_R, known.phi_both], rel=1e-6)


def test_the_equations_are_in_truncated_moments():
    record = solved(LV, mu=2, sigma=0.8, gamma=0).record()
    assert "q = s^2*w_2(Delta)/u^2" in record["system"]
    assert record["condition"] == "sigma^2*w_0(Delta)/u^2 < 1" and record["stable"] is True
    assert record["unknowns"]["chi"] == pytest.approx(record["values"]["phi"])
    json.dumps(record, allow_nan=False)


def test_a_point_with_no_solution_does_not_spoil_a_grid():
    evaluator = Request(subject=LV).answer().derived.evaluator
    sigma = np.array([0.3, 0.9, 1.2, 5, np.nan])
    phi = evaluator(mu=2, sigma=sigma, gamma=np.array([[0.4], [3]]), outside="nan")["phi"]
    delta = cavity.cavity_evaluator()(sigma[:2], 0.4)
    assert phi[0, :2] == pytest.approx(ndtr(delta), rel=1e-9)
    assert np.isnan(phi[0, 2:]).all() and np.isnan(phi[1]).all()
    with pytest.raises(DomainError, match=r"not stable at .* sigma=1\.2"):
        evaluator(mu=2, sigma=sigma, gamma=0.4)


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_the_solver_needs_no_scale(scale):
    model = stated(f"x[i]*(K - x[i] + {FIELD})")
    found, unit = (solved(model, K=K, g=0.6).values["q_x"] for K in (scale, 1))
    assert found == pytest.approx(scale**2 * unit, rel=1e-6)


def test_strong_competition_is_solved():
    assert solved(LV, mu=1000, sigma=1.3, gamma=0).stable


@pytest.mark.parametrize(
    ("model", "name", "at", "value", "beyond"),
    [
        (LV, "sigma", {"mu": 2, "gamma": 0.4}, 2**0.5 / 1.4, Rest.UNSTABLE),
        (LV, "sigma", {"mu": 2, "sigma": 2, "gamma": 0}, 2**0.5, Rest.UNSTABLE),
        (LV, "mu", {"mu": 0, "sigma": 0.1, "gamma": 0}, -1, Rest.UNBOUNDED),
        # The circle of the couplings meets the resonance of one unit: g is the least of 1/|response|.
        (MODELS["adapting"], "g", {"beta": 1, "s": 0}, (0.56 + 0.4 * 3.4**0.5) ** 0.5, Rest.OSCILLATING),
    ],
)
def test_the_critical_value(model, name, at, value, beyond):
    found = solved(model, name, **at)
    assert found.critical == pytest.approx(value, rel=1e-4) and found.boundary.beyond == beyond


@pytest.mark.parametrize(
    ("model", "at", "cause"),
    [
        (LV, {"mu": 2, "sigma": 1.2, "gamma": 0.4}, "is unstable"),
        (LV, {"mu": 2, "sigma": 5, "gamma": 1}, "is unstable"),
        (LV, {"mu": -1.5, "sigma": 0.2, "gamma": 0}, "unbounded"),
        (MODELS["ricker"], {"r": 1.9, "sigma": 0.3}, "oscillations"),
        (stated(f"x[i]*((x[i] - 0.2)*(1 - x[i]) - {FIELD})"), {"g": 0.05}, "two stable roots"),
        (stated(f"0.1 - x[i] + 1.03*tanh(x[i]) + {FIELD}"), {"g": 0.1}, "two stable roots"),
        (
            stated("-x[i] + sum((a[i,j] + 2/S)*tanh(x[j]), j)", start="x[i] ~ normal(0, 1)"),
            {"g": 0.3},
            "two stable solutions",
        ),
    ],
)
def test_there_is_no_pass_where_the_assumption_fails(model, at, cause):
    found = derive(model, at=at, jobs=1)
    assert (found.stable, found.verdict) == (False, "inconclusive") and cause in found.check.reason


@pytest.mark.slow
def test_means_that_oscillate_are_not_called_stable():
    assert solved(MODELS["ricker"], r=1.8, sigma=0.05).stable
    assert solved(MODELS["ricker"], r=2.2, sigma=0.05).fixed_point.rest == Rest.SWAYING
    # With no disorder, this prey and its predator have a Hopf bifurcation at K = 2.
    predator = "diff(P, t) = P*(mean(x[i]/(1 + x[i]), i) - 1/3)"
    model = stated(
        f"x[i]*(1 - mean(x[j], j)/K - P/(1 + x[i]) + 3*(mean(x[j], j) - x[i]) + {FIELD})", NORMAL, predator
    )
    found = solved(replace(model, start=["x[i] = 1", "P = 1"]), "K", K=1, g=0.01)
    assert (found.stable, found.critical) == (True, None)
    assert found.boundary == (pytest.approx(2, rel=0.02), Rest.SWAYING)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (stated("-x[i] + sum(a[i,j]*sign(x[j]), j)"), "jumps"),
        (stated(f"1 - x[i] + {FIELD}", "a[i,j] ~ bernoulli(3/S)"), "sparse"),
        (stated(f"1 - x[i] + {FIELD}", "a[i,j] ~ normal(0, 1)"), r"grows as sqrt\(S\)"),
        (stated(f"1 - x[i] + {FIELD}", "a[i,j] ~ cauchy(0, 1/S)"), "heavy tails"),
        (stated(f"1 - x[i] + {FIELD}", "a[i,j] ~ normal(1/S, 1/S)", "a[j,i] = -a[i,j]"), "changes sign"),
        (stated(f"1 - x[i] + x[i+1]/2 + {FIELD}"), "neighbour"),
        (stated("1 - x[i] + sum(tanh(a[i,j]*x[j]), j)"), "no product of couplings"),
        (stated(f"x[i]*(1 + {FIELD})"), "holds .x. back"),
        (stated(f"b - x[i] + {FIELD}", NORMAL, "b ~ normal(0, 1)"), "one random number for all"),
        (stated("1 - x[i] + sum(x[j], j)/(2*S)"), "no rate holds a sum over a random matrix"),
        (
            replace(stated(f"eta[i] - x[i] + {FIELD}", NORMAL, "eta[i] ~ white()"), until="stationary"),
            "noise",
        ),
    ],
)
def test_a_model_outside_the_class_is_refused(model, cause):
    with pytest.raises(EcoverifyError, match=cause):
        derive(model)


def test_an_observable_outside_the_class_does_not_refuse_the_model():
    observe = {"most": "max(x[i], i)", "inverse": "mean(1/x[i], i)", "total": "sum(x[i], i)"}
    observe |= {"spread": "mean((x[i] - mean(x[j], j))^2, i)", "m": "mean(x[i], i)", "q": "mean(x[i]^2, i)"}
    found = solved(stated(f"x[i]*(1 - x[i] - {FIELD})", observe=observe), g=0.7)
    assert found.equations.underived.keys() == {"most", "inverse", "total"}
    assert found.values["spread"] == pytest.approx(found.values["q"] - found.values["m"] ** 2)


def test_an_index_is_a_uniform_share_of_its_range():
    model = stated(f"indicator(i <= S/3) - x[i] + {FIELD}")
    assert solved(model, g=0.5).values == pytest.approx({"m_x": 1 / 3, "q_x": 4 / 9})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "several models"),
        ({"model": "lotka"}, 'no model "lotka"'),
        ({"model": "lotka-volterra", "at": {"mu": 1}}, "have none: sigma, gamma"),
        ({"model": "lotka-volterra", "at": {"sigam": 1}}, 'Did you mean "sigma"'),
        ({"model": "lotka-volterra", "at": {"mu": 1, "sigma": 1, "gamma": 2}}, "from -1 to 1"),
        ({"model": "lotka-volterra", "at": {"mu": 1, "sigma": "2..1", "gamma": 0}}, "the lower first"),
        ({"model": "lotka-volterra", "at": {"S": 100}}, "infinite S"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(EcoverifyError, match=message):
        derive(FILE, **keys)


@pytest.mark.slow
def test_the_check_simulates_the_model():
    found = derive(
        replace(LV, observe={"m": LV.observe["m"]}), at={"mu": 2, "sigma": 0.3, "gamma": 0}, jobs=1
    )
    assert (found.verdict, found.check.method) == ("pass", "simulation")
    assert "[assumed]" in str(found) and r"\Delta" in found.latex()


@pytest.mark.slow
def test_a_range_marks_the_boundary_and_gets_no_pass_across_it(tmp_path):
    model = replace(LV, observe={"m": LV.observe["m"]})
    found = derive(model, at={"mu": 4, "sigma": "0.2..6", "gamma": 0}, jobs=1, max_time=60)
    assert found.verdict == "inconclusive" and "m at sigma = 0.2: PASS" in found.check.reason
    assert found.record()["boundaries"] == [{"at": pytest.approx(2**0.5), "beyond": "unstable"}]
    labels = found.plot(tmp_path / "cavity.png").axes[0].get_legend_handles_labels()[1]
    assert {"cavity solution", "boundary", "simulation, S = 256"} <= set(labels)


@pytest.mark.slow
def test_a_failed_claim_shows_the_derived_equation():
    at = {"S": 64, "mu": 2, "sigma": 0.5, "gamma": 0}
    result = check(Claim(id="q", model=LV, equation="q = 1/(1 + mu)", parameters=at), jobs=1)
    (limit,) = result.derived
    assert result.verdict == "fail" and limit.equation == "q = s^2*w_2(Delta)/u^2"
    assert limit.value == pytest.approx(result.points[0].measured, rel=0.05)
