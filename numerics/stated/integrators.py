"""Chooses the integrator for a system."""

import numpy as np

from ..model import Outcome
from .deterministic.maps import to_fixed_point
from .deterministic.rest import to_rest
from .deterministic.stopping import TOLERANCE, to_stop
from .program import Frame
from .stochastic.integrator import integrate
from .system import Ending, Fresh, Integrator, State, System


def without_noise(system: System, frame: Frame, state: State, tolerance: float | None = None) -> Ending:
    """To rest or to a stop. `tolerance` is the error allowed in each step of a differential equation."""
    if system.until == "stop":
        return to_stop(system, frame, state, tolerance or TOLERANCE)
    return to_rest(system, frame, state, tolerance) if system.rates else to_fixed_point(system, frame, state)


def _deterministic(
    system: System, frame: Frame, state: State, rng: np.random.Generator, fresh: Fresh
) -> Ending:
    return without_noise(system, frame, state)


def _still(system: System, frame: Frame, state: State, rng: np.random.Generator, fresh: Fresh) -> Ending:
    return Ending(state, np.zeros(frame.count), np.full(frame.count, Outcome.OK, np.int8), 0.0)


def integrator_for(system: System) -> Integrator:
    if not system.variables:
        return _still
    if system.rates and not system.noises and system.until != "stationary":
        return _deterministic
    if system.step and system.until == "rest" and not any(each.law for each in system.step):
        return _deterministic
    return integrate
