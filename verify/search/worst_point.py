"""Searches a range for the points where a statement is likeliest to be false. The caller judges them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ..problem.space import Axis, Point

_MOST_CELLS = 48
_MOST_BREAKS = 64
_CUTS = 8
_STOPS = 200
_BESIDE = np.outer([-1, 1], 10.0 ** -np.arange(0, 12, 1.5)).ravel()
_STARTS = 24
_NEIGHBOURS = 12
_DESCENTS = 45


@dataclass(frozen=True)
class Gauged:
    """A rough look at many points.

    excess: by how much the statement is false; NaN where that is not known, -inf outside the assumptions.
    size, noise: how large its sides are, and how much of `excess` may be rounding.
    switches: (switches, points). The statement is smooth wherever none of them changes sign.
    """

    excess: np.ndarray
    size: np.ndarray
    noise: np.ndarray
    switches: np.ndarray


Gauge = Callable[[Mapping[str, np.ndarray]], Gauged]


@dataclass(frozen=True)
class Survey:
    """`suspects` come worst first. `tightest` have the least margin, and `tried` counts all points."""

    suspects: list[Point]
    tightest: list[Point]
    tried: int


def count_of(axes: Sequence[Axis]) -> float:
    """How many points there are."""
    return prod(
        len(a.values) if not a.is_range else a.values[-1] - a.values[0] + 1 if a.integer else np.inf
        for a in axes
    )


def every_point(axes: Sequence[Axis]) -> Iterator[Point]:
    lists = [range(a.values[0], a.values[-1] + 1) if a.is_range else a.values for a in axes]
    return (dict(zip([a.name for a in axes], values, strict=True)) for values in product(*lists))


def scattered(axes: Sequence[Axis], count: int, seed: int) -> list[Point]:
    """Random points, with no preference for round values."""
    box = _Box(axes, seed)
    return [box.point(row) for row in box.at(box.random.random((count, len(axes))))]


def survey(axes: Sequence[Axis], gauge: Gauge, *, seed: int, effort: int, minimise: bool) -> Survey:
    """Look at about `effort` points, then on both sides of every break, then descend to the least margin."""
    search = _Search(_Box(axes, seed), gauge, effort)
    with np.errstate(all="ignore"):
        if count_of(axes) <= 5 * effort:
            search.look(search.box.rows(list(every_point(axes))))
        else:
            search.look(search.box.sample(effort))
            search.cross_breaks()
            if minimise:
                search.descend()
        return search.findings()


def breaks(axes: Sequence[Axis], gauge: Gauge, bases: Sequence[Point], along: Sequence[str]) -> list[Point]:
    """Where a switch is zero or least, on lines through `bases`, and then on lines through those places.

    The later lines reach a peak that is narrow along several axes.
    """
    search = _Search(box := _Box(axes, 0), gauge, 0)
    rows, ranged = box.rows(bases), np.flatnonzero([axis.name in along for axis in axes])
    for _ in range(min(len(ranged), 3)):
        known = len(search.on_breaks)
        search.walk(rows, ranged, _STOPS)
        if not (new := search.on_breaks[known:]):
            break
        rows = np.array(new[:: len(new) // 8 + 1])
    return [box.point(np.array(row)) for row in dict.fromkeys(map(tuple, search.on_breaks))]


def touching_zero(margin: Callable[[Any], Any], low: Any, high: Any) -> Any | None:
    """Where a positive `margin` falls to zero between two ends, if it does. Works in the ends' precision."""
    ends = low, high
    least = []
    for _ in range(4):
        for _ in range(30):
            first, second = low + (high - low) * 0.49, low + (high - low) * 0.51
            low, high = (low, second) if margin(first) < margin(second) else (first, high)
        least.append(max(margin(low), margin(high)))
        # At a true zero the margin falls for as long as the bracket narrows.
        if (
            low is ends[0]
            or high is ends[1]
            or not 0 < least[-1] < 1e-3 * [*least[-2:-1], margin(ends[0])][0]
        ):
            return None
    return (low + high) / 2


class _Box:
    """A point is a row of numbers. An axis that is a list is held as the position in that list."""

    def __init__(self, axes: Sequence[Axis], seed: int) -> None:
        self.axes, self.random = axes, np.random.default_rng(seed)
        self.low = np.array([a.values[0] if a.is_range else 0 for a in axes], dtype=float)
        self.high = np.array([a.values[-1] if a.is_range else len(a.values) - 1 for a in axes], dtype=float)
        self.whole = np.array([a.integer or not a.is_range for a in axes])
        self.ranged = np.array([a.is_range for a in axes])

    def at(self, shares: np.ndarray) -> np.ndarray:
        rows = self.low - self.whole / 2 + shares * (self.high - self.low + self.whole)
        for index in (i for i, axis in enumerate(self.axes) if axis.log and axis.is_range):
            rows[:, index] = self.low[index] * (self.high[index] / self.low[index]) ** shares[:, index]
        return self.within(rows)

    def within(self, rows: np.ndarray) -> np.ndarray:
        return np.clip(np.where(self.whole, np.round(rows), rows), self.low, self.high)

    def sample(self, count: int) -> np.ndarray:
        """Half are even. The rest are round, or crowd at every scale towards the ends and towards zero."""
        shape = (count, len(self.axes))
        even = self.at(self.random.random(shape))
        anchors = np.choose(self.random.integers(0, 3, shape), [self.low, self.high, 0 * self.low])
        steps = (self.high - self.low) * 10 ** self.random.uniform(-12, 0, shape)
        crowded = self.within(anchors + steps * self.random.choice([-1, 1], shape))
        lattice = np.column_stack(
            [
                self.random.choice(np.array(a.values, dtype=float), count) if a.is_range else even[:, index]
                for index, a in enumerate(self.axes)
            ]
        )
        kinds = self.random.choice(3, shape, p=[0.3, 0.5, 0.2]) * self.ranged
        kinds[::2] = 0
        return np.choose(kinds, [even, crowded, lattice])

    def rows(self, points: Sequence[Point]) -> np.ndarray:
        return np.array(
            [[p[a.name] if a.is_range else a.values.index(p[a.name]) for a in self.axes] for p in points],
            dtype=float,
        )

    def columns(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {
            a.name: column if a.is_range else np.array(a.values, dtype=object)[column.astype(int)]
            for a, column in zip(self.axes, rows.T, strict=True)
        }

    def point(self, row: np.ndarray) -> Point:
        return {
            a.name: a.values[int(x)] if not a.is_range else int(x) if a.integer else float(x)
            for a, x in zip(self.axes, row, strict=True)
        }

    def rounded(self, rows: np.ndarray, digits: int) -> np.ndarray:
        """With fewer digits. What is within rounding of zero becomes zero."""
        flat = np.where(np.abs(rows) < 1e-17 * (self.high - self.low), 0, rows).ravel()
        short = np.array([float(f"{x:.{digits}g}") for x in flat]).reshape(rows.shape)
        return self.within(np.where(self.whole, rows, short))


class _Search:
    def __init__(self, box: _Box, gauge: Gauge, effort: int) -> None:
        self.box, self.gauge, self.effort = box, gauge, effort
        self.seen: list[tuple[np.ndarray, Gauged]] = []
        self.on_breaks: list[np.ndarray] = []
        self.tightest: list[np.ndarray] = []

    def look(self, rows: np.ndarray) -> Gauged:
        self.seen.append((rows, self.gauge(self.box.columns(rows))))
        return self.seen[-1][1]

    def _all(self, field: str) -> Any:
        return np.concatenate([getattr(gauged, field) for _, gauged in self.seen], axis=-1)

    def _rows(self) -> np.ndarray:
        return np.concatenate([rows for rows, _ in self.seen])

    def _cells(self, *, admitted: bool) -> np.ndarray:
        """A point for each pattern of the switches' signs. The rarest patterns come first."""
        excess = self._all("excess")
        kept = np.flatnonzero(excess != -np.inf) if admitted else np.arange(len(excess))
        signs = np.vstack([np.nan_to_num(np.sign(self._all("switches")), nan=2), np.isnan(excess)])
        patterns = np.random.default_rng(0).integers(1, 2**40, len(signs)) @ signs[:, kept].astype(np.int64)
        _, first, counts = np.unique(patterns, return_index=True, return_counts=True)
        return self._rows()[kept[first[np.argsort(counts, kind="stable")]]]

    def cross_breaks(self) -> None:
        """Walk along each axis from the rarest cells. A small box is entered one side at a time."""
        if not len(self.seen[0][1].switches):
            return
        ranged = np.flatnonzero(self.box.ranged)
        for _ in range(min(len(ranged), 4)):
            bases = self._cells(admitted=False)[: 1 + 7 * (len(self.box.axes) > 1)]
            self.walk(bases, ranged, max(self.effort // (4 * len(bases) * len(ranged)), 8))

    def walk(self, bases: np.ndarray, ranged: np.ndarray, length: int) -> None:
        """Find the breaks on the lines through `bases` along the axes `ranged`, from `length` stops each."""
        stops = np.sort(np.vstack([self.box.low, self.box.sample(length), self.box.high]), axis=0)
        along = np.eye(len(self.box.axes), dtype=bool)[ranged]
        lines = np.where(along[None, :, None], stops, bases[:, None, None]).reshape(-1, *stops.shape)
        switches = self.look(lines.reshape(-1, lines.shape[2])).switches.reshape(-1, *lines.shape[:2])
        self._bisect(lines, switches)
        self._enter_dips(lines, switches)

    def _some(self, marks: np.ndarray) -> tuple[np.ndarray, ...]:
        """The (switch, line, stop) of marks. Where there are too many, each switch gets its share."""
        found = self.box.random.permutation(np.argwhere(marks))
        found = found[np.argsort(found[:, 0], kind="stable")]
        turn = np.arange(len(found)) - np.searchsorted(found[:, 0], found[:, 0])
        return tuple(found[np.argsort(turn, kind="stable")[:_MOST_BREAKS]].T)

    def _cut(self, low: np.ndarray, high: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Even stops from each `low` to its `high`, and the value there of the switch that it is about."""
        stops = self.box.within(np.linspace(low, high, _CUTS + 1, axis=1))
        switches = self.gauge(self.box.columns(stops.reshape(-1, stops.shape[2]))).switches
        return stops, switches.reshape(-1, *stops.shape[:2])[which, np.arange(len(which))]

    def _bisect(self, lines: np.ndarray, switches: np.ndarray) -> None:
        signs = np.sign(switches)
        which, line, stop = self._some(np.abs(np.diff(signs)) > 0)
        if not len(which):
            return
        low, high, sign = lines[line, stop], lines[line, stop + 1], signs[which, line, stop]
        each = np.arange(len(which))
        for _ in range(15):
            stops, values = self._cut(low, high, which)
            beyond = np.maximum(np.argmax(np.sign(values) != sign[:, None], axis=1), 1)
            low, high = stops[each, beyond - 1], stops[each, beyond]
        # A cell may be far narrower than the stops are apart, so look beside the break at every scale.
        reach = (lines[line, stop + 1] - lines[line, stop])[:, None] * _BESIDE[:, None]
        self.look(self.box.within(low[:, None] + reach).reshape(-1, low.shape[1]))
        moved = lines[line, stop] != lines[line, stop + 1]
        self._note(np.where(moved, self.box.rounded(np.where(sign[:, None] == 0, low, high), 12), low))

    def _enter_dips(self, lines: np.ndarray, switches: np.ndarray) -> None:
        """A switch may touch zero, or cross it twice, between two stops."""
        before, here, after = (np.abs(switches[..., i : switches.shape[-1] - 2 + i]) for i in range(3))
        steady = switches[..., :-2] * switches[..., 2:] > 0
        which, line, stop = self._some(
            steady & (2 * here < np.maximum(before, after)) & (here < before) & (here < after)
        )
        if not len(which):
            return
        low, high, sign = lines[line, stop], lines[line, stop + 2], np.sign(switches[which, line, stop])
        each = np.arange(len(which))
        for _ in range(13):
            stops, values = self._cut(low, high, which)
            least = np.clip(
                np.argmin(np.nan_to_num(values * sign[:, None], nan=np.inf), axis=1), 1, _CUTS - 1
            )
            low, high = stops[each, least - 1], stops[each, least + 1]
        self.look(low)
        self._note(np.where(lines[line, stop] != lines[line, stop + 2], self.box.rounded(low, 7), low))

    def _note(self, rows: np.ndarray) -> None:
        self.on_breaks += list(np.unique(rows[self.look(rows).excess != -np.inf], axis=0))

    def descend(self) -> None:
        """From the best point of each of several regions, take random steps that shrink as they fail."""
        box, rows = self.box, self._rows()[: self.effort]
        starts = min(_STARTS, max(self.effort // 200, 2))
        width = np.maximum(box.high - box.low, 1e-300)
        centres = box.at(box.random.random((starts, len(width))))
        region = np.argmin([(((rows - centre) / width) ** 2).sum(axis=1) for centre in centres], axis=0)
        # Half of the starts descend the margin itself, and half its share of the sides.
        relative = np.arange(starts) % 2 == 1

        def score(gauged: Gauged, relative: np.ndarray) -> np.ndarray:
            sure = (gauged.excess - gauged.noise) / np.where(relative, gauged.size + 1e-300, 1)
            return np.nan_to_num(sure, nan=-np.inf, neginf=-np.inf)

        scores = np.where(
            region == np.arange(starts)[:, None], score(self.seen[0][1], relative[:, None]), -np.inf
        )
        best, value = rows[scores.argmax(axis=1)], scores.max(axis=1)
        reach, each = np.full(starts, 0.05), np.arange(starts)
        drift = np.zeros_like(best)
        count = _NEIGHBOURS if self.effort >= 2000 else 4
        for _ in range(_DESCENTS + 10 * min(box.ranged.sum() - 1, 6)):
            shape = (starts, count, len(width))
            steps = box.random.normal(size=shape) * 10 ** box.random.uniform(-1.5, 0.5, (starts, count, 1))
            steps *= reach[:, None, None] * width * box.ranged
            # Going on as before follows a narrow valley.
            steps += (
                drift[:, None]
                * box.random.uniform(0, 2, (starts, count, 1))
                * (np.arange(count) % 2)[:, None]
            )
            trials = box.within(best[:, None] + steps)
            scores = score(self.look(trials.reshape(-1, len(width))), np.repeat(relative, count)).reshape(
                starts, -1
            )
            chosen, better = trials[each, scores.argmax(axis=1)], scores.max(axis=1) > value
            moved = np.where(better[:, None], chosen - best, 0)
            reach = np.where(better, np.sqrt(reach * np.abs(moved / width).max(axis=1)) * 1.5, reach / 3)
            best, value, drift = best + moved, np.fmax(value, scores.max(axis=1)), 0.6 * drift + moved
        self.tightest = [
            best[i] for i in np.argsort(-value, kind="stable") if np.isfinite(value[i]) and not relative[i]
        ]
        if self.tightest:
            for digits in (2, 4, 7):
                self.look(box.rounded(np.array(self.tightest), digits))

    def findings(self) -> Survey:
        rows, excess, noise = self._rows(), self._all("excess"), self._all("noise")
        sureness = np.nan_to_num(excess / (noise + 1e-300), nan=-np.inf, neginf=-np.inf)
        share = np.nan_to_num(excess / (self._all("size") + 1e-300), nan=-np.inf)
        worst = [
            *np.argsort(-np.where(sureness > 1, share, -np.inf), kind="stable")[
                : min((sureness > 1).sum(), 3)
            ],
            *(index for index in np.argsort(-sureness, kind="stable")[:2] if sureness[index] > -np.inf),
        ]
        unknown = np.flatnonzero(np.isnan(excess + noise) & (excess != -np.inf))
        tight = np.unique(self.box.rounded(np.array(self.tightest[:6]).reshape(-1, rows.shape[1]), 7), axis=0)
        chosen = [
            *rows[worst],
            *self._cells(admitted=True)[:_MOST_CELLS],
            *self.on_breaks[:: len(self.on_breaks) // _MOST_CELLS + 1],
            *rows[unknown[:: len(unknown) // 8 + 1]],
            *tight,
        ]
        distinct = {tuple(row): self.box.point(row) for row in chosen}
        tried = len(np.unique(rows[excess != -np.inf] @ np.sqrt(np.arange(2, 2 + rows.shape[1]) * np.pi)))
        return Survey(list(distinct.values()), [self.box.point(row) for row in tight], tried)
