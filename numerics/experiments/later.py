"""Looks at each draw of a model several times, as a correlation in time needs."""

from dataclasses import dataclass, replace

import numpy as np

from ..model import Arrays, Outcome, Point
from ..stated.expression import number
from ..stated.observing import LastState
from ..stated.program import Frame, Output
from ..stated.simulator import Beginnings, integrate
from ..stated.system import Ending, State, System
from ..work import CALL, ENTRY, WORK

# So many draws share each call of NumPy.
_TOGETHER = 2048


def lasting(system: System, duration: float) -> System:
    """The same, run for this long."""
    return replace(system, until="stop", horizon=number(duration), conditions=())


@dataclass(frozen=True)
class _Continued:
    """The `Fresh` of a leg, which begins where the `earlier` one ends."""

    system: System
    earlier: "Beginnings | _Continued"

    def __call__(self, rng: np.random.Generator, count: int) -> tuple[Frame, State]:
        frame, state = self.earlier(rng, count)
        return frame, _run(self.earlier, frame, state, rng).state


def _run(leg: "Beginnings | _Continued", frame: Frame, state: State, rng: np.random.Generator) -> Ending:
    if leg.system.horizon == number(0):
        return Ending(state, np.zeros(frame.count), np.zeros(frame.count, np.int8), 0.0)
    return integrate(leg, frame, state, rng)  # pyright: ignore[reportArgumentType]


@dataclass(frozen=True)
class RepeatedLooks:
    """Runs `system` to its end, and then on for each of `lags`. Its variables have no indices.

    `observables` are (the name of an array, after which leg it is taken, its output).
    """

    system: System
    lags: tuple[float, ...]
    observables: tuple[tuple[str, int, Output], ...]
    parameters: tuple[str, ...]

    def least_block(self, point: Point) -> int:
        return _TOGETHER

    @np.errstate(all="ignore")
    def __call__(self, rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
        legs: list[Beginnings | _Continued] = [
            Beginnings(self.system, tuple((n, point[n]) for n in self.parameters))
        ]
        for lag in self.lags:
            legs.append(_Continued(lasting(self.system, lag), legs[-1]))
        frame, state = legs[0](rng, count)
        arrays, outcome, work = {}, np.zeros(count, np.int8), 10 * ENTRY
        for look, leg in enumerate(legs):
            ending = _run(leg, frame, state, rng)
            state, last = ending.state, LastState(leg.system, frame, ending)
            outcome = np.where(outcome == Outcome.OK, ending.outcome, outcome)
            work += ending.work / count + ending.calls * CALL / _TOGETHER
            arrays |= {name: last.value(output) for name, own, output in self.observables if own == look}
        arrays = {name: np.where(outcome == Outcome.OK, values, np.nan) for name, values in arrays.items()}
        return {**arrays, "outcome": outcome, **({WORK: np.full(count, work)} if WORK in wanted else {})}
