"""Costs from the work that pilot draws count."""

import numpy as np
import pytest

from ecoverify.numerics.work import WORK, PilotCost


def cubic(tried):
    def simulate(rng, count, point, wanted):
        tried.append(point["n"])
        return {WORK: np.full(count, 1e-9 * point["steps"] * point["n"] ** 3)}

    return simulate


def test_a_dear_size_is_forecast_and_never_tried():
    cost = PilotCost(cubic(tried := []), "n")
    assert cost({"n": 4096, "steps": 3}, frozenset()) == pytest.approx(3e-9 * 4096**3, rel=0.1)
    assert max(tried) <= 128


def test_a_cost_does_not_depend_on_what_was_asked_before():
    first, second = PilotCost(cubic([]), "n"), PilotCost(cubic([]), "n")
    first({"n": 100, "steps": 3}, frozenset())
    assert first({"n": 800, "steps": 3}, frozenset()) == second({"n": 800, "steps": 3}, frozenset())


def test_readouts_share_a_pilot():
    cost = PilotCost(cubic(tried := []), "n", readouts=["z"])
    assert len({cost({"n": 8, "steps": 1, "z": z}, frozenset()) for z in range(3)}) == len(tried) == 1


def test_a_size_that_the_model_refuses_is_not_tried():
    cost = PilotCost(cubic(tried := []), "n", validate=lambda point: "too few" if point["n"] < 50 else None)
    cost({"n": 64, "steps": 1}, frozenset())
    assert tried == [64]


def test_an_exponential_cost_is_foreseen_and_not_paid():
    def levels(rng, count, point, wanted):
        assert point["n"] <= 20
        return {WORK: np.full(count, 1e-8 * 2.0 ** point["n"])}

    assert PilotCost(levels, "n")({"n": 40}, frozenset()) == pytest.approx(1e-8 * 2.0**40, rel=0.5)
