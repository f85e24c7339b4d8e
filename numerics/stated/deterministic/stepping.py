"""Adaptive steps for many draws at once, each with its own time and step."""

from collections.abc import Sequence
from math import sqrt
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ...model import Outcome
from ...stacks import solve_each
from .field import Meter, Packing


class Steppable(Protocol):
    packing: Packing
    species: np.ndarray
    meter: Meter
    start: np.ndarray
    is_timed: bool

    def rates(self, y: np.ndarray, t: Any) -> np.ndarray: ...
    def jacobian(self, y: np.ndarray, t: Any) -> np.ndarray: ...
    def keep(self, rows: np.ndarray) -> Self: ...


class _Tableau(NamedTuple):
    """An explicit Runge-Kutta pair whose last stage is the new point. Its error is of order h^`power`."""

    rows: Sequence[Sequence[float]]
    error: Sequence[float]
    power: int


_BOGACKI_SHAMPINE = _Tableau(
    [[1 / 2], [0, 3 / 4], [2 / 9, 1 / 3, 4 / 9]], [5 / 72, -1 / 12, -1 / 9, 1 / 8], 3
)
_DORMAND_PRINCE = _Tableau(
    [
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ],
    [-71 / 57600, 0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40],
    5,
)
# RODAS (Hairer and Wanner, Solving Ordinary Differential Equations II), an L-stable Rosenbrock pair of
# order 4(3). For each stage: its point, the coupling to earlier stages, its time, and the weight of df/dt.
_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_RODAS = (
    ((), (), 0, 0.25),
    ((1.544,), (-5.6688,), 0.386, -0.1043),
    ((0.9466785280815826, 0.2557011698983284), (-2.430093356833875, -0.2063599157091915), 0.21, 0.1035),
    (
        (3.314825187068521, 2.896124015972201, 0.9986419139977817),
        (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
        0.63,
        -0.0362,
    ),
    (_LAST, (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160), 1, 0),
    (
        (*_LAST, 1),
        (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
        1,
        0,
    ),
)
_DIAGONAL = 0.25

# The error allowed in one step, as a share of the accuracy that is asked of a system.
STEP_ERROR = 1e-5
# A tolerance above this is met most cheaply by the lower order.
_ROUGH = 1e-4
# After so many steps, and whenever their number has grown by half, the other kind of step is tried.
_FIRST_TRIAL = 100
_MOST_IMPLICIT = 2000
LONGEST_TIME = 1e50
_LARGEST = 1e150


class Proposal(NamedTuple):
    """Where a step of length `h` leads. `error` is in units of the tolerance, and NaN if it has no value."""

    h: np.ndarray
    y: np.ndarray
    rates: np.ndarray
    error: np.ndarray


def _combined(weights: Sequence[float], stages: np.ndarray) -> np.ndarray:
    count = len(weights)
    return (np.array(weights, stages.dtype) @ stages[:count].reshape(count, -1)).reshape(stages.shape[1:])


class Integration:
    """The draws that are still under way. `rows` are their first positions.

    A draw that cannot go on gets an `outcome`, and no longer moves.
    """

    def __init__(self, field: Steppable, tolerance: float, time: Any = 0.0) -> None:
        self.field, self.tolerance, self.y = field, tolerance, field.start
        self.tableau = _BOGACKI_SHAMPINE if tolerance > _ROUGH else _DORMAND_PRINCE
        self.is_implicit, self.steps, self._trial = False, 0, _FIRST_TRIAL
        self.rows = np.arange(len(self.y))
        self.t = np.zeros(len(self.y)) + time
        self.rates = field.rates(self.y, self.t)
        self._has_others = not field.species.all()
        self.peak = self._magnitudes(self.y)
        defined = np.isfinite(self.rates).all(axis=1)
        self.outcome = np.where(defined, Outcome.OK, Outcome.UNDEFINED).astype(np.int8)
        units = np.where(field.species, 1, np.where(self.peak > 0, self.peak, np.inf))
        pace = (np.abs(self.rates) / units).max(axis=1).astype(float)
        self.h = np.where(pace > 0, 0.3 * tolerance ** (1 / self.tableau.power) / pace, 1e-6) * defined

    def keep(self, rows: np.ndarray) -> None:
        self.field = self.field.keep(rows)
        for name in ("rows", "t", "h", "y", "rates", "peak", "outcome"):
            setattr(self, name, getattr(self, name)[rows])

    def _magnitudes(self, y: np.ndarray) -> np.ndarray:
        if not self._has_others:
            return np.zeros((len(y), 1))
        return self.field.packing.by_family(np.maximum, np.where(self.field.species, 0, np.abs(y)))

    def allowance(self, y: np.ndarray) -> np.ndarray:
        """The error allowed in one step. Near 0, it is a share of the most that the family has been."""
        size = np.abs(y)
        of_species = np.maximum(0.1 * size, 1)
        if not self._has_others:
            return self.tolerance * of_species
        peak = np.maximum(self.peak, self._magnitudes(y))
        floor = (
            min(1, max(10 * sqrt(self.tolerance), 1e-3)) * (peak + 1e-9 * peak.max(axis=1, keepdims=True))
            + 1e-200
        )
        return self.tolerance * np.where(self.field.species, of_species, size + floor)

    def proposal(self, h: np.ndarray) -> Proposal:
        """A step of length `h`, which is not yet taken."""
        if self.steps == self._trial:
            self._trial += self._trial // 2
            self.is_implicit = self._is_stiff()
        self.steps += 1
        return self._implicit(h) if self.is_implicit else self.explicit(h)

    def _judged(self, h: np.ndarray, y: np.ndarray, rates: np.ndarray, error: np.ndarray) -> Proposal:
        self.field.meter.add(40 * y.size + 60 * len(y), 60)
        allowed = self.allowance(y)
        if (h < 1e-9 * self.t).any():
            # Where a jump first moves a variable from 0, it is located only as finely as t is written.
            jumps = (self.y == 0) & (self.rates == 0)
            allowed = allowed + 1e-13 * self.t[:, None] * np.abs(rates) * jumps
        return Proposal(h, y, rates, (np.abs(error) / allowed).max(axis=1))

    def explicit(self, h: np.ndarray) -> Proposal:
        rows, lengths = self.tableau.rows, h[:, None].astype(self.y.dtype)
        stages, y = np.empty((len(rows) + 1, *self.y.shape), self.y.dtype), self.y
        stages[0] = self.rates
        for place, row in enumerate(rows, 1):
            y = self.y + lengths * _combined(row, stages)
            stages[place] = self.field.rates(y, self.t + sum(row) * h if self.field.is_timed else 0.0)
        return self._judged(h, y, stages[-1], lengths * _combined(self.tableau.error, stages))

    def _implicit(self, h: np.ndarray) -> Proposal:
        field, (count, n), lengths = self.field, self.y.shape, h[:, None]
        matrix = np.eye(n) / _DIAGONAL - lengths[:, :, None] * field.jacobian(self.y, self.t)
        inverse = solve_each(matrix, np.broadcast_to(np.eye(n), matrix.shape))
        field.meter.add_products(count, n, 3)
        drift = 0.0
        if field.is_timed:
            lag = 1e-8 * (self.t + h) + 1e-300
            drift = lengths * (field.rates(self.y, self.t + lag) - self.rates) / lag[:, None]
        stages, y = np.empty((len(_RODAS), count, n)), self.y
        for place, (point, coupling, time, weight) in enumerate(_RODAS):
            y = self.y + _combined(point, stages) if place else y
            rates = field.rates(y, self.t + time * h) if place else self.rates
            right = lengths * (rates + weight * drift) + (_combined(coupling, stages) if place else 0)
            stages[place] = (inverse @ right[:, :, None])[:, :, 0]
        y = y + stages[-1]
        rates = field.rates(y, self.t + h)
        return self._judged(h, y, rates, stages[-1] + 0 * rates)

    def _is_stiff(self) -> bool:
        """Whether, for most draws, an implicit step can be so much longer that it is the cheaper."""
        n, moving = self.y.shape[1], self.h > 0
        dearness = 4 + n / 8
        if n > _MOST_IMPLICIT or self.steps < 3 * dearness:
            return False
        if self.is_implicit:
            # At rest an explicit step of any length would pass, so its stability is judged and not its error.
            fastest = np.abs(self.field.jacobian(self.y, self.t)).sum(axis=2).max(axis=1)
            return 2 * np.count_nonzero((self.h * fastest)[moving] > 2) > moving.sum()
        # Explicit steps leave the fast modes astir, and the first implicit one counts that as its own error.
        return 2 * np.count_nonzero(self._implicit(dearness * self.h).error[moving] <= 30) > moving.sum()

    def take(self, step: Proposal, allowed: np.ndarray | bool = True) -> np.ndarray:
        """Moves the draws whose step is accurate and `allowed`, says which, and sets the next step."""
        taken = (step.error <= 1) & allowed & (self.outcome == Outcome.OK)
        if taken.all():
            self.t, self.y, self.rates = self.t + step.h, step.y, step.rates
        else:
            self.t = self.t + step.h * taken
            self.y = np.where(taken[:, None], step.y, self.y)
            self.rates = np.where(taken[:, None], step.rates, self.rates)
        if self._has_others:
            self.peak = np.maximum(self.peak, self._magnitudes(self.y))
        power = 4 if self.is_implicit else self.tableau.power
        h = step.h * np.fmin(np.fmax(0.85 * step.error.astype(float) ** (-1 / power), 0.2), 5)
        # A step that the caller cut short says nothing against a longer one.
        h = np.where((step.error <= 1) & (step.h < self.h), np.maximum(h, self.h), h)
        h = np.where(allowed, h, np.minimum(h, step.h))
        stalled = (h < 1e-15 * self.t + 1e-250) & (self.outcome == Outcome.OK)
        if stalled.any() or self.steps % 16 == 0:
            self._name_failures(stalled, step)
        self.h = np.where(self.outcome == Outcome.OK, np.minimum(h, LONGEST_TIME), 0)
        return taken

    def _name_failures(self, stalled: np.ndarray, step: Proposal) -> None:
        def size(y: np.ndarray) -> np.ndarray:
            return np.where(self.field.species, np.exp(y.astype(float)), np.abs(y))

        now, species = size(self.y), self.field.species
        outward = np.where(species, self.rates, self.rates / self.y)
        # At a pole, what has grown would double within a vanishing part of the time gone by.
        is_pole = (now > 10 * size(self.field.start)) & (outward * self.t[:, None] > 1e9)
        self.outcome[stalled] = Outcome.NOT_CONVERGED
        self.outcome[stalled & np.isnan(step.error)] = Outcome.UNDEFINED
        self.outcome[(stalled & is_pole.any(axis=1)) | (now > _LARGEST).any(axis=1)] = Outcome.UNBOUNDED

    def advance(self, end: np.ndarray, most_steps: int) -> None:
        """Every draw to its time `end`. One that is not there when `steps` is `most_steps` fails."""
        while (behind := (self.t < end * (1 - 1e-15)) & (self.outcome == Outcome.OK)).any():
            if self.steps >= most_steps:
                self.outcome[behind], self.h[behind] = Outcome.NOT_CONVERGED, 0
            self.take(self.proposal(np.minimum(self.h, end - self.t) * behind))
