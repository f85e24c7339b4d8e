"""The communities that dx_i/dt = x_i (1 - A x)_i passes through, built from the top or from the bottom."""

from dataclasses import dataclass

import numpy as np

from ..model import Outcome
from ..solvers import complementarity
from ..solvers.dynamics import lotka_volterra
from ..stacks import solve_each

_EXTINCT = np.log(1e-6)
_DOUBLINGS = 16


@dataclass(frozen=True)
class Path:
    """The members of each community in turn, and the time (or number of invasions) at which it formed.

    A `cyclic` path has returned to an earlier state, so it would go round for ever.
    """

    communities: tuple[np.ndarray, ...]
    times: tuple[float, ...]
    outcome: Outcome
    cyclic: bool = False


def starting_abundances(A: np.ndarray) -> np.ndarray:
    return np.full(len(A), 1 / np.abs(A).sum(axis=1).mean())


def from_the_top(A: np.ndarray) -> Path:
    """Start with every species, and remove each for good once it falls to a millionth of its start.

    Time doubles from one look to the next, and the time of an extinction is interpolated between them. The
    path ends when those that remain have a feasible equilibrium that they are close to.
    """
    members, x = np.arange(len(A)), starting_abundances(A)
    floor, now = np.log(x[0]) + _EXTINCT, 0.0
    communities, times = [members], [now]
    for doubling in range(_DOUBLINGS):
        span = 8.0 * 2**doubling
        block = A[np.ix_(members, members)]
        state = lotka_volterra(block, np.ones(len(members)), span, start=x, rtol=1e-5)
        if state.outcome != Outcome.OK:
            return Path(tuple(communities), tuple(times), state.outcome)
        lost = state.logarithms < floor
        when = (np.log(x[lost]) - floor) / (np.log(x[lost]) - state.logarithms[lost])
        for share, species in sorted(zip(when, members[lost], strict=True)):
            communities.append(communities[-1][communities[-1] != species])
            times.append(now + span * share)
        members, x, now = members[~lost], state.abundances[~lost], now + span
        if not len(members):
            return Path(tuple(communities), tuple(times), Outcome.NO_SURVIVOR)
        if _at_rest(A[np.ix_(members, members)], x):
            return Path(tuple(communities), tuple(times), Outcome.OK)
    return Path(tuple(communities), tuple(times), Outcome.NOT_CONVERGED)


def _at_rest(A: np.ndarray, x: np.ndarray) -> bool:
    target = solve_each(A[None], np.ones((1, len(A), 1))).ravel()
    return bool((target > 0).all() and np.abs(x - target).max() < 1e-3 * target.max())


def from_the_bottom(A: np.ndarray) -> Path:
    """Start with no species, and let them invade in turn, each once the last has settled, until none can.

    A community settles at the equilibrium that none of its own members can invade. That is where the
    dynamics lead whenever α > α_S for the residents and the invader together.
    """
    n = len(A)
    x, last = np.zeros(n), -1
    communities: list[np.ndarray] = []
    seen: set[tuple[int, bytes]] = set()

    def ending(outcome: Outcome, cyclic: bool = False) -> Path:
        return Path(tuple(communities), tuple(map(float, range(1, len(communities) + 1))), outcome, cyclic)

    for _ in range(20 * n):
        invaders = np.flatnonzero((x == 0) & (1 - A @ x > complementarity.TOLERANCE))
        if not len(invaders):
            return ending(Outcome.OK)
        last = int(invaders[np.argmax(invaders > last)])
        present = x > 0
        present[last] = True
        if (state := (last, present.tobytes())) in seen:
            return ending(Outcome.OK, cyclic=True)
        seen.add(state)
        members = np.flatnonzero(present)
        settled = complementarity.solve(A[members][:, members], np.ones(len(members)))
        if settled.outcome != Outcome.OK:
            return ending(settled.outcome)
        x[members] = settled.x
        communities.append(np.flatnonzero(x))
    return ending(Outcome.NOT_CONVERGED)
