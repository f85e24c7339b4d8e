"""Chooses the integrator for a system."""

import numpy as np

from ..model import Outcome
from .deterministic.maps import to_fixed_point
from .deterministic.rest import to_rest
from .deterministic.stationary import to_attractor
from .deterministic.stepping import STEP_ERROR
from .deterministic.stopping import to_stop
from .program import Frame
from .stochastic.integrator import comes_to_rest, integrate
from .system import Ending, Fresh, Integrator, State, System


def without_noise(system: System, frame: Frame, state: State, tolerance: float) -> Ending:
    """A differential equation to rest or to a stop, with this error allowed in each step."""
    return (to_stop if system.until == "stop" else to_rest)(system, frame, state, tolerance)


def _flow(system: System, frame: Frame, state: State, rng: np.random.Generator, fresh: Fresh) -> Ending:
    return without_noise(system, frame, state, STEP_ERROR * system.accuracy)


def _map(system: System, frame: Frame, state: State, rng: np.random.Generator, fresh: Fresh) -> Ending:
    if system.until == "rest" or comes_to_rest(system, fresh):
        return to_fixed_point(system, frame, state)
    return integrate(system, frame, state, rng, fresh)


def _still(system: System, frame: Frame, state: State, rng: np.random.Generator, fresh: Fresh) -> Ending:
    return Ending(state, np.zeros(frame.count), np.full(frame.count, Outcome.OK, np.int8), 0.0)


def integrator_for(system: System) -> Integrator:
    if not system.variables:
        return _still
    if system.rates and not system.noises:
        return to_attractor if system.until == "stationary" else _flow
    if system.step and system.until != "stop" and not any(each.law for each in system.step):
        return _map
    return integrate
