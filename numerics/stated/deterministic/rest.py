"""Differential equations to rest: the fixed point that the dynamics reach.

A trajectory is followed, roughly, until it has slowed. Newton's method then gives the fixed point beside it,
which is accepted if it is stable and uninvadable, the trajectory is near it and closing in, and the
linearisation holds between the two. A neutral fixed point is decided by the trajectory alone, so such a draw
is followed again, accurately and to the end.
"""

from dataclasses import dataclass

import numpy as np

from ...model import Outcome
from ..program import Frame
from ..system import Ending, State, System
from .field import FAINT, VectorField
from .lotka_volterra import equilibria
from .nearness import NEAR, ROUGH, distance
from .newton import FixedPoints, fixed_points
from .stability import Stability, stability
from .stepping import LONGEST_TIME, Integration
from .structure import plain_rates, with_totals_held

# The error allowed in each step: for a few variables, whose basins' edges decide shares of the draws, and
# for a draw that is followed again.
_FEW, _FOR_FEW, _ACCURATE = 16, 1e-5, 1e-9
# Steps are taken in rounds that grow. A draw whose swings do not shrink is given up after the least number.
_FIRST_ROUND, _GROWTH, _LEAST_STEPS, _MOST_STEPS = 6, 1.3, 800, 50_000
# How close a first pass can bring a draw, and how close rounding lets it come to a multiple root.
_ROUGHLY, _CRITICAL = 2e-3, 1e-4
_RUNAWAY = 1e30
_TWIN_STEPS = 600
_UNDECIDED = -1


@dataclass
class _Rests:
    """For each draw: its amounts at rest, its `Outcome`, and the entries that have been below 0."""

    u: np.ndarray
    outcome: np.ndarray
    negative: np.ndarray


def to_rest(system: System, frame: Frame, state: State, tolerance: float = _ACCURATE) -> Ending:
    """`tolerance` is for the draws that must be followed to the end."""
    variables, rates = system.variables, plain_rates(system, frame)
    whole = VectorField(variables, rates, frame, state)
    u = equilibria(whole)
    outcome = np.where(np.isnan(u[:, 0]), _UNDECIDED, Outcome.OK).astype(np.int8)
    rests = _Rests(u, outcome, whole.signed(whole.amounts(whole.start)) < 0)
    if len(rows := np.flatnonzero(outcome == _UNDECIDED)):
        if len(rows) < len(u):
            frame, state = frame.keep(rows), {name: x[rows] for name, x in state.items()}
        field = VectorField(
            variables, *with_totals_held(variables, rates, frame, state, laws_too=True), state
        )
        field.meter = whole.meter
        first = _FOR_FEW if whole.packing.size <= _FEW else ROUGH
        # The one draw of a model with no randomness has no others to outweigh a wrong basin.
        _follow(field, first if system.is_random else min(first, 1e3 * tolerance), rests, rows, is_last=False)
        if (left := outcome[rows] == _UNDECIDED).any():
            _follow(field.keep(left), tolerance, rests, rows[left], is_last=True)
    names, unpacked = whole.packing.names, whole.packing.unpacked
    signed = whole.packing.by_family(np.logical_or, rests.negative)[:, whole.packing.starts].T
    return Ending(
        dict(zip(names, unpacked(whole.signed(u) + 0.0), strict=True)),
        np.full(len(u), np.inf),
        outcome,
        whole.meter.work,
        whole.meter.calls,
        dict(zip(names, signed, strict=True)),
    )


def _follow(field: VectorField, tolerance: float, rests: _Rests, rows: np.ndarray, *, is_last: bool) -> None:
    """Decides the draws of `field`, which stand at `rows`. Unless it `is_last`, it may leave some."""
    paths, packing, length = Integration(field, tolerance), field.packing, float(_FIRST_ROUND)
    peak = packing.by_family(np.maximum, np.abs(field.amounts(paths.y)))
    ceiling = _RUNAWAY * np.maximum(peak.max(axis=1), 1)
    span, idle = np.full(peak.shape, np.inf), np.zeros(field.count, int)
    while len(rows):
        low = high = first = paths.y
        for _ in range(round(length)):
            paths.take(paths.proposal(paths.h))
            low, high = np.minimum(low, paths.y), np.maximum(high, paths.y)
        length *= _GROWTH
        if tolerance == ROUGH and paths.steps > 2 * _FIRST_ROUND:
            # Steps at the edge of stability jitter by the tolerance, which must not pass for motion.
            paths.tolerance = ROUGH / 8
        assert isinstance(paths.field, VectorField)
        field = paths.field
        first, low, high, u = map(field.amounts, (first, low, high, paths.y))
        peak = np.maximum(peak, packing.by_family(np.maximum, np.maximum(-low, high)))
        units = np.where(peak > np.where(field.species, 2 * FAINT, 0), peak, 1)
        rests.negative[rows] |= low < -10 * tolerance * peak
        earlier, swing, net = (distance(packing, x, units) for x in (span, high - low, u - first))
        # A steady drift covers more ground in a longer round. One that is slowing does not.
        span, least = high - low, np.where(net > 0.9 * swing, 0.9 * _GROWTH, 0.9) * earlier
        idle = np.where((swing > least) | (swing == 0), idle + 1, 0)
        closeness = (
            _ROUGHLY if not is_last else _CRITICAL if paths.steps > _LEAST_STEPS else tolerance ** (2 / 3)
        )
        outcome = np.where(peak.max(axis=1) > ceiling, Outcome.UNBOUNDED, paths.outcome)
        is_open, is_close = outcome == Outcome.OK, np.zeros(len(rows), bool)
        outcome[is_open] = _UNDECIDED
        if (slow := is_open & (swing < 1.5 * NEAR)).any():
            # A species is taken for dead if it is rare, and has shrunk for a good part of the time.
            dying = field.species & (paths.rates * paths.t[:, None] < -0.3) & (u < 0.05 * units)
            near = field if slow.all() else field.keep(slow)
            points = fixed_points(near, u[slow], dying[slow], units[slow], closeness)
            accepted, is_close[slow] = _reached(
                near, points, u[slow], first[slow], units[slow], closeness, is_last
            )
            places = np.flatnonzero(slow)[accepted]
            outcome[places] = Outcome.OK
            rests.u[rows[places]] = _cleaned(near, points, closeness * units[slow])[accepted]
        is_open = outcome == _UNDECIDED
        patience = _LEAST_STEPS * (1 if tolerance == ROUGH else 6 if is_last else 2)
        late = (
            ((idle >= 2) & (paths.steps > patience)) | (paths.t > LONGEST_TIME) | (paths.steps > _MOST_STEPS)
        )
        if is_last:
            outcome[is_open & late & is_close] = Outcome.SADDLE
        if (restless := is_open & late & ~is_close).any():
            outcome[restless] = _kind_of_motion(field.keep(restless), paths, restless)
        rests.outcome[rows] = outcome
        going = (outcome == _UNDECIDED) & (is_last | ~is_close)
        if not going.all():
            paths.keep(going)
            rows, peak, ceiling, span, idle = (each[going] for each in (rows, peak, ceiling, span, idle))


def _reached(
    field: VectorField,
    points: FixedPoints,
    u: np.ndarray,
    earlier: np.ndarray,
    peak: np.ndarray,
    closeness: float,
    is_last: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Which draws will come to their fixed point, and which are as close to it as this pass can tell."""
    packing = field.packing
    is_gone = packing.by_family(np.logical_and, points.dead)
    units = np.where(field.species & ~is_gone, packing.typical(points.u), peak)
    gap, before, misfit = (
        distance(packing, x, units) for x in (u - points.u, earlier - points.u, points.misfit)
    )
    near = points.found & (gap <= NEAR) & ((misfit <= gap / 4 + 1e-12) | ~points.isolated)
    close = near & (np.abs(u - points.u) <= closeness * peak).all(axis=1)
    if is_gone.any():
        # A family that dies out has no scale of its own: it is near once it decays at its final rate.
        now, final = field.growth(u), points.growth
        is_critical = close[:, None] & (np.abs(final) <= 1e-8 * np.abs(now))
        near &= (~is_gone | is_critical | (np.abs(now - final) <= -final / 2)).all(axis=1)
        close &= near
    tested = (near & points.isolated & (close | (gap < 0.9 * before))) | (close & is_last)
    kinds = np.full(len(u), Stability.UNSTABLE, np.int8)
    if tested.any():
        weights = np.where(field.species, np.where(points.dead, 0, points.u), 1)[tested]
        kinds[tested] = stability(field.slopes(points.u)[tested], weights, field.meter)
    accepted = (kinds == Stability.STABLE) | ((kinds == Stability.NEUTRAL) & close & is_last)
    return accepted, close if is_last else close | (near & ~points.isolated)


def _cleaned(field: VectorField, points: FixedPoints, rounding: np.ndarray) -> np.ndarray:
    """The amounts, with exactly 0 for the dead and for whatever else has decayed to a fixed point at 0."""
    u, whole = points.u, np.rint(points.u)
    zero = ~field.species & (np.abs(u) <= rounding)
    for _ in range(8):
        if not zero.any():
            break
        is_still = np.abs(field.growth(np.where(zero, 0, u))) <= 1e-40 * rounding
        if not (moving := zero & ~is_still).any():
            break
        zero &= ~moving
    else:
        zero &= ~moving.any(axis=1, keepdims=True)  # pyright: ignore[reportPossiblyUnboundVariable]
    return np.where(zero | points.dead, 0, np.where(np.abs(u - whole) < 1e-14 * np.abs(u), whole, u))


def _kind_of_motion(field: VectorField, paths: Integration, rows: np.ndarray) -> np.ndarray:
    """Chaos, if two trajectories that start close together part when they take the same steps."""
    y, twins = paths.y[rows], []
    nudge = 1e-6 * paths.allowance(paths.y)[rows] * np.random.default_rng(0).standard_normal(y.shape[1])
    for start in (y, y + nudge):
        field.start = start
        twins.append(Integration(field, min(max(paths.tolerance, _FOR_FEW), ROUGH / 10)))
    lead, twin = twins
    for _ in range(_TWIN_STEPS):
        step = lead.explicit(lead.h)
        twin.take(twin.explicit(lead.h)._replace(error=step.error))
        lead.take(step)
    apart, nudged, size = (np.abs(x).max(axis=1) for x in (twin.y - lead.y, nudge, lead.y))
    return np.where(apart > 1e4 * nudged + 1e-9 * size, Outcome.CHAOTIC, Outcome.CYCLING)
