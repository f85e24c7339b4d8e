"""Measures how long a process takes to forget its start, or finds that it does not.

Pairs of pilot draws share their disorder and start, so their difference holds only what the noise has made.
They run through epochs that double in length, until the ensemble has stopped drifting and that difference has
lost its memory. `escapes` and `far_states` then look for a slower mode that no pilot draw has excited.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf, log, log2
from typing import NamedTuple

import numpy as np

from ...model import Outcome
from ..expression import TIME, terms
from ..program import Frame
from ..system import Fresh, System, following
from .escapes import return_time
from .far_states import has_far_state
from .features import FEW_ENTRIES, columns, ranks
from .ledger import PILOT_SECONDS, Runner, Values, flat
from .reactions import rarest_reaction
from .recursions import is_deterministic, movable, parting_time
from .starts import pilot_draws

_PAIRS = 256
# An epoch runs from T to 2T, with so many intervals between snapshots. Memory is measured over these.
_INTERVALS, _LAGS = 8, (1, 2, 4)
# The correlation that may be left over the longest lag, beyond the noise.
_FORGOTTEN = 0.15
# A drift of so many standard errors is real.
_SIGNIFICANT = 4.5
# Differences below this share of a variable's largest size are not told apart.
_QUANTUM = 1e-9
# Where steps grow with the time, epochs cost little. They end at so many times the first.
_LONGEST = 1e18
# Each reaction must have occurred so often in the pilot.
_FEWEST_EVENTS = 16
# With more columns than this, only their values are searched for a slow combination.
_MANY_COLUMNS = 8


class BurnIn(NamedTuple):
    """How long to run: forever if every draw comes to rest. Or else the `outcome` that says why not.

    unsettled: variables that have no stationary law, though the others have one.
    extinct: variables that decay to 0, each with the size below which it is 0.
    """

    duration: float = inf
    unsettled: tuple[int, ...] = ()
    extinct: tuple[tuple[int, float], ...] = ()
    outcome: Outcome = Outcome.OK


def _dynamics(system: System) -> frozenset[str]:
    """The symbols that a step depends on."""
    expressions = [*system.rates, *system.kicks, *(a for each in system.step for a in each.arguments)]
    for reaction in system.reactions:
        expressions += [reaction.rate, *(amount for _, amount in reaction.changes)]
    return frozenset().union(*(each.symbols for each in expressions))


def _followers(system: System) -> list[int]:
    """The variables that only add up what the others do, such as the position of a free particle."""
    found = []
    for place, variable in enumerate(system.variables):
        steps = [
            replace(
                each, arguments=tuple(term for term in terms(each.arguments[0]) if term != variable.symbol)
            )
            if each.name == following(variable.name) and not each.law
            else each
            for each in system.step
        ]
        if _dynamics(replace(system, step=tuple(steps))).isdisjoint(
            [variable.name, following(variable.name)]
        ):
            found.append(place)
    return found if len(found) < len(system.variables) else []


class _Features:
    """For the snapshots of some variables: arrays (snapshots, draws, k) of ranks and of standard scores."""

    def __init__(self, histories: Sequence[np.ndarray]) -> None:
        self.ranks, self.scores = [], []
        for x in histories:
            recent = x[-_INTERVALS:]
            # A few hundred quantiles are enough, and quick to search.
            self.ranks.append(ranks(x, np.sort(recent, axis=None)[:: max(1, recent.size // 512)]))
            self.scores.append((x - recent.mean()) / (recent.std() or 1))

    def _columns(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        count, draws = parts[0].shape[:2]
        return columns([x.reshape(count * draws, -1) for x in parts]).reshape(count, draws, -1)

    def drifts(self) -> np.ndarray:
        """For each snapshot, whether it differs from the later half of the last epoch."""
        parts = [*self.ranks, *self.scores]
        values = self._columns([*parts, *(x * x for x in parts)])
        values = (values[:, 0::2] + values[:, 1::2]) / 2
        change = values - values[-_INTERVALS // 2 :].mean(axis=0)
        early = change[-_INTERVALS - 1 : -_INTERVALS // 2].mean(axis=0, keepdims=True)
        change = np.concatenate([change[: -_INTERVALS - 1], early, change[-_INTERVALS:]])
        error = change.std(axis=1) / (change.shape[1] - 1) ** 0.5
        # Student's law has longer tails for few draws.
        threshold = _SIGNIFICANT * (1 + 6 / change.shape[1])
        return np.any(np.abs(change.mean(axis=1)) > threshold * error + 1e-9, axis=1)

    def memories(self) -> list[tuple[float, float]]:
        """For each lag, the largest correlation of any combination of features, and its noise."""
        scores = self._columns(self.scores)
        if scores.shape[2] <= _MANY_COLUMNS:
            squares = [x * x if x.shape[2] <= FEW_ENTRIES else (x * x).mean(axis=2) for x in self.ranks]
            small = [x for x in self.ranks if x.shape[2] <= FEW_ENTRIES]
            scores = np.concatenate([scores, self._columns([*small, *squares])], axis=2)
        apart, *large = (
            x[-_INTERVALS - 1 :, 0::2] - x[-_INTERVALS - 1 :, 1::2]
            for x in (scores, *(x for x in self.ranks if x.shape[2] > FEW_ENTRIES))
        )
        found = []
        for lag in _LAGS:
            before, after = (_whitened(x.reshape(-1, x.shape[2])) for x in (apart[:-lag], apart[lag:]))
            noise = (2 * before.shape[1] ** 0.5 + 1) / len(before) ** 0.5
            top = np.linalg.norm(before.T @ after, 2) if before.size and after.size else 0.0
            pooled = [abs(np.mean(x[:-lag] * x[lag:])) / (np.mean(x * x) or 1) for x in large]
            found.append(
                (max([max(top**2 - noise**2, 0) ** 0.5 / max(1 - noise**2, 0.25) ** 0.5, *pooled]), noise)
            )
        return found


def _whitened(samples: np.ndarray) -> np.ndarray:
    """Orthonormal columns with the same span. A conserved combination spans nothing."""
    vectors, sizes, _ = np.linalg.svd(samples, full_matrices=False)
    return vectors[:, sizes > 1e-4 * len(samples) ** 0.5]


def _relaxation(times: Sequence[float], histories: Sequence[np.ndarray]) -> tuple[float, float] | None:
    """When the drift was last seen, and the time over which memory falls by e. None if it has not settled."""
    features, interval = _Features(histories), times[-1] - times[-2]
    drifts = features.drifts()
    if drifts[-_INTERVALS - 1 :].any():
        return None
    memories = features.memories()
    if memories[-1][0] > _FORGOTTEN or memories[0][0] > _FORGOTTEN ** (1 / 4):
        return None
    (first, noise), *later = memories
    short = interval / -log(min(max(first, noise / 2), 0.7))
    longer = [
        lag * interval / -log(min(c, 0.7)) for lag, (c, n) in zip(_LAGS[1:], later, strict=True) if c > n / 2
    ]
    long = max([short, *longer])
    # Memory that fades more slowly at longer lags, as in a mixture of rates, will go on slowing.
    return times[np.flatnonzero(drifts).max(initial=-1) + 1], long * (long / short) ** 2


def _is_hiding(
    system: System, frame: Frame, epoch: list[Values], length: float, rng: np.random.Generator
) -> bool:
    """Whether something that can happen is too rare to have happened yet."""
    if system.reactions:
        return rarest_reaction(system, frame, epoch[-1]) * length * frame.count < _FEWEST_EVENTS
    is_fixed = [all(np.array_equal(x, history[0]) for x in history) for history in zip(*epoch, strict=True)]
    if not system.step or not any(is_fixed):
        return False
    return any(a and b for a, b in zip(is_fixed, movable(system, frame, epoch[-1], rng), strict=True))


def _resting(system: System, run: Runner, frame: Frame, state: Values, rng: np.random.Generator) -> float:
    """The share of these draws that can no longer change."""
    ledger = run(replace(system, until="rest"), frame, state, rng, inf, 16 if system.step else 1)
    return float(np.mean((ledger.outcome == Outcome.OK) & (ledger.time <= 0)))


def burn_in(system: System, run: Runner, fresh: Fresh) -> BurnIn:
    if TIME in _dynamics(system):
        return BurnIn(outcome=Outcome.UNSETTLED)
    frame, state, rng = pilot_draws(fresh, system, _PAIRS)
    twice = np.repeat(np.arange(frame.count), 2)
    frame, state = frame.keep(twice), [x[twice] for x in state]
    followers = _followers(system)
    core = [place for place in range(len(state)) if place not in followers]
    first = run(system, frame, state, rng, inf, _INTERVALS)
    moved = first.time[first.time > 0]
    length = 2.0 ** ceil(log2(np.median(moved))) if len(moved) else 1.0
    parting = parting_time(system, frame, state, rng) if is_deterministic(system) else 0.0
    length = shortest = max(length, parting)
    times, snapshots, sizes = [0.0], [state], np.zeros(len(state))
    spent, last, resting = 0.0, 0.0, 0.0
    while spent + 2 * last < PILOT_SECONDS and length < _LONGEST * max(shortest, 1):
        last = 0.0
        for _ in range(_INTERVALS):
            limit = int(max(PILOT_SECONDS - spent - last, 0) / first.cost.of(frame.count)) + 1
            ledger = run(system, frame, snapshots[-1], rng, length / _INTERVALS, limit)
            if (worst := Outcome(int(ledger.outcome.max()))) != Outcome.OK:
                return BurnIn(outcome=Outcome.UNSETTLED if worst == Outcome.NEVER_STOPPED else worst)
            last += ledger.seconds
            times.append(times[-1] + length / _INTERVALS)
            snapshots.append(ledger.state)
        spent, length, state = spent + last, times[-1], snapshots[-1]
        times, snapshots = times[-3 * _INTERVALS - 1 :], snapshots[-3 * _INTERVALS - 1 :]
        rested, resting = resting, _resting(system, run, frame, state, rng)
        if resting == 1:
            return BurnIn()
        histories = [np.stack([flat(x) for x in history]) for history in zip(*snapshots, strict=True)]
        sizes = np.maximum(sizes, [np.abs(x).mean(axis=(1, 2)).max() for x in histories])
        histories = [np.rint(x / (_QUANTUM * size or 1)) for x, size in zip(histories, sizes, strict=True)]
        if resting > min(rested, 0.9) or _is_hiding(
            system, frame, snapshots[-_INTERVALS - 1 :], length / 2, rng
        ):
            continue
        if found := _relaxation(times, [histories[place] for place in core]):
            alone = {p: _relaxation(times, [histories[each] for each in (*core, p)]) for p in followers}
            settled, memory = np.max([found, *filter(None, alone.values())], axis=0)
            watched = [*core, *(place for place in followers if alone[place])]
            pilot = system, run, frame, state, rng, watched, memory, _QUANTUM * sizes
            if (slowest := return_time(*pilot)) is None or has_far_state(*pilot):
                return BurnIn(outcome=Outcome.METASTABLE)
            # What is left of the drift could just have hidden in the noise.
            left = _SIGNIFICANT / frame.count**0.5
            duration = max(settled, parting) + max(memory, slowest) * log(left / system.accuracy)
            return BurnIn(
                2 ** (ceil(4 * log2(duration)) / 4),
                tuple(place for place in followers if not alone[place]),
                tuple((p, _QUANTUM * sizes[p]) for p in watched if not histories[p][-_INTERVALS:].any()),
            )
    return BurnIn(outcome=Outcome.UNSETTLED)
