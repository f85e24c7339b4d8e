"""Whether a community can be built one invasion at a time (Serván et al. 2018, section S9).

The dynamics are dx/dt = x (b - M x) with M diagonally stable, so that every set of species has one end
state. The nodes of the invasion graph are the feasible subsets of the community. An edge adds one of its
species that can invade, and leads to the end state of the enlarged set, which may have lost residents.
"""

import numpy as np

from ..solvers.batched_pivoting import restricted, solve_many

# A search that has met this many states gives up, and its answer is NaN.
STATES = 20_000


def assemblable(M: np.ndarray, b: np.ndarray, x: np.ndarray, *, losses: bool = True) -> np.ndarray:
    """1 where a path leads from no species to the equilibrium x, and 0 where none does.

    M has shape (count, n, n), and b and x (count, n). Without `losses`, no invasion on the path may cost a
    resident. A greedy pass over the whole batch settles most draws, and the others are searched in full.
    """
    solved = np.isfinite(x).all(axis=1)
    found = np.where(solved, 1.0, np.nan)
    for draw in np.flatnonzero(solved)[~_dismantled_greedily(M[solved], x[solved])]:
        present = x[draw] > 0
        block = M[draw][np.ix_(present, present)]
        found[draw] = _dismantled(block, x[draw, present])
        if losses and found[draw] != 1:
            found[draw] = _reached(block, b[draw, present], x[draw, present])
    return found


def _removals(inverse: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Column j is the equilibrium without species j. Its margin is positive if that is feasible.

    The margin is the least share of its abundance that another resident keeps.
    """
    present = x > 0
    others = present[..., :, None] & ~np.eye(x.shape[-1], dtype=bool)
    diagonal = np.where(present, np.diagonal(inverse, axis1=-2, axis2=-1), 1)
    after = np.where(others, x[..., :, None] - inverse * (x / diagonal)[..., None, :], 0)
    shares = np.where(others, after / np.where(present, x, 1)[..., :, None], np.inf)
    return after, np.where(present, shares.min(axis=-2), -np.inf)


def _dismantled_greedily(M: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Whether always removing the species with the widest margin keeps the rest feasible to the end."""
    done = np.zeros(len(x), dtype=bool)
    todo, inverse = np.arange(len(x)), np.linalg.inv(restricted(M, x > 0))
    while len(todo):
        after, margins = _removals(inverse, x)
        last = (x > 0).sum(axis=1) <= 1
        done[todo[last]] = True
        go = np.flatnonzero(~last & (margins.max(axis=1) > 0))
        j = margins.argmax(axis=1)[go]
        column, row = inverse[go, :, j], inverse[go, j, :] / inverse[go, j, j][:, None]
        todo, x, inverse = todo[go], after[go, :, j], inverse[go] - column[:, :, None] * row[:, None, :]
    return done


def _dismantled(M: np.ndarray, x: np.ndarray) -> float:
    """Depth-first search down from the whole community, through feasible subsets one species apart."""
    stack, seen = [x], set()
    while stack and len(seen) < STATES:
        x = stack.pop()
        if np.count_nonzero(x) <= 1:
            return 1.0
        after, margins = _removals(np.linalg.inv(restricted(M, x[None] > 0)[0]), x)
        for j in margins.argsort():
            if margins[j] > 0 and (key := (after[:, j] > 0).tobytes()) not in seen:
                seen.add(key)
                stack.append(after[:, j].copy())
    return np.nan if stack else 0.0


def _reached(M: np.ndarray, b: np.ndarray, target: np.ndarray) -> float:
    """Search the invasion graph up from no species, trying the richest end state first."""
    if _removals(np.linalg.inv(M), target)[1].max() <= 0:
        # The last invasion must start from a feasible state that lacks one species.
        return 0.0
    stack, seen = [np.zeros(len(b))], set()
    while stack and len(seen) < STATES:
        x = stack.pop()
        invaders = np.flatnonzero((x == 0) & (b > M @ x))
        enlarged = (x > 0) | np.eye(len(b), dtype=bool)[invaders]
        ends, _ = solve_many(restricted(M, enlarged), np.where(enlarged, b, -1.0))
        if np.isnan(ends).any():
            return np.nan
        for end in sorted(ends, key=np.count_nonzero):
            if end.all():
                return 1.0
            if (key := (end > 0).tobytes()) not in seen:
                seen.add(key)
                stack.append(end)
    return np.nan if stack else 0.0
