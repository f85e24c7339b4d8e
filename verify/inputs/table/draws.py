"""Chooses and orders the rows that are draws for one claim: no warm-up, no overlap, one chain at a time."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import compress, pairwise

import numpy as np
from scipy import special

from ...errors import EcoverifyError
from .comments import phase_in
from .source import Meaning, Source
from .weights import is_histogram, may_weigh, resampled, weights_in

BLOCK = "block"
_CLOCK = re.compile(r"(?:time|t|timestep|step|iter|iteration|sweep)(?:_\w{1,3})?")
_CHAIN = re.compile(r"(?:chain|walker|replica)(?:_?(?:id|index)|__)?|run_number")
_WARM_UP = re.compile(r"(?:is_?|in_)?(?:warm_?up|burn_?in|tune|tuning|equilibration)_*")
_PHASE = re.compile(r"phase|stage")
_DIFFERENT = 1e-4


def counts_chains(name: str) -> bool:
    return name == BLOCK or _CHAIN.fullmatch(name.lower()) is not None


class Draws:
    """`rows` index the source, and `shifts` add to them for a column that is in a data set of its own.

    `used` are the columns in the claim's equations. A column in `named` has no special meaning: the claim
    has said what it is. `spent` are those that turned out to describe the rows, and are no measurements.
    """

    def __init__(self, source: Source, used: Collection[str], named: Collection[str], *, every: bool) -> None:
        self._source, self._named = source, named
        self._used = [name for name in source.columns if name in used]
        self.shifts: dict[str, int] = {}
        self.spent = {name for name in source.columns if name.endswith("__") and name not in named}
        self.notes: list[str] = []
        counts = source.counts()
        self._starts = np.cumsum(counts) - counts
        self.rows = np.arange(counts.sum())
        if len(source.parts) > 1:
            self._part = np.repeat(np.arange(len(counts)), counts)
            self._choose_parts()
            self._drop_overlaps()
            self._settle_doubts()
        self._drop_warm_up()
        self._order_chains()
        if not every:
            self._weigh()
        if not len(self.rows):
            raise EcoverifyError(f"{source.path}: no row is left. {' '.join(self.notes)}")
        self.are_all_rows = np.array_equal(self.rows, np.arange(counts.sum()))

    def _column(self, name: str) -> np.ndarray:
        return self._source.column(name)[self.rows + self.shifts.get(name, 0)]

    def _measured(self) -> list[np.ndarray]:
        return [self._column(name) for name in self._used if not self._source.holds_text(name)]

    def _called(self, pattern: re.Pattern[str]) -> Iterator[str]:
        free = (name for name in self._source.columns if name not in self._named and name not in self.spent)
        return (name for name in free if pattern.fullmatch(name.lower()))

    def _keep(self, kept: np.ndarray, why: str) -> None:
        if not kept.all():
            self.notes.append(f"{np.sum(~kept):,} rows {why} were left out.")
            self.rows = self.rows[kept]

    def _choose_parts(self) -> None:
        source = self._source
        needed = [name for name in source.columns if name in self._named]
        complete = np.array([all(name in part.columns for name in needed) for part in source.parts])
        if complete.any():
            unrelated = np.array([not any(name in part.columns for name in needed) for part in source.parts])
            self.rows = self.rows[(complete | ~unrelated)[self._part]]
            self._keep(complete[self._part[self.rows]], "that lack some of the claim's columns")
            present = {name for part in compress(source.parts, complete) for name in part.columns}
            self.spent |= set(source.columns) - present
            return
        # Data sets that follow one another, over the same first column, are columns of one table.
        homes = {name: [i for i, part in enumerate(source.parts) if name in part.columns] for name in needed}
        shared = source.columns[0]
        apart = {name: parts[0] for name, parts in homes.items() if name != shared}
        along = [source.column(shared)[self._part == part] for part in apart.values()]
        if any(len(homes[name]) > 1 for name in apart) or not all(np.array_equal(along[0], a) for a in along):
            later = self._starts[max(apart.values(), default=0)]
            raise EcoverifyError(
                f"{source.place(later)}: {', '.join(needed)} do not stand side by side. They differ in "
                "length, or are under different headers"
            )
        base = min(apart.values())
        self.rows = self.rows[self._part == base]
        self.shifts = {name: int(self._starts[part] - self._starts[base]) for name, part in apart.items()}

    def _boundaries(self) -> Iterator[tuple[np.ndarray, np.ndarray, Meaning]]:
        """Positions in `rows` of each two blocks with the same parameters, and the meaning of the second."""
        meanings, part = [part.meaning for part in self._source.parts], self._part[self.rows]
        block = np.array([meaning.block for meaning in meanings])[part]
        for before, after in pairwise(np.split(np.arange(len(block)), np.flatnonzero(np.diff(block)) + 1)):
            old, new = meanings[part[before[-1]]], meanings[part[after[0]]]
            if all(old.settings.get(name) == new.settings.get(name) for name in self._named):
                yield before, after, new

    def _drop_overlaps(self) -> None:
        """A run that resumes from a checkpoint writes the rows since then a second time."""
        source, name = self._source, next(self._called(_CLOCK), None)
        if name is None or source.holds_text(name) or not any(part.meaning.resumed for part in source.parts):
            return
        clock, kept = self._column(name), np.ones(len(self.rows), bool)
        for before, after, meaning in self._boundaries():
            old, new = clock[before], clock[after]
            if meaning.resumed and np.all(np.diff(old) > 0) and new[0] > old[0]:
                kept[before] = (old < new[0]) | (old > new[-1])
        self._keep(kept, "that a restart wrote again")

    def _settle_doubts(self) -> None:
        """Where the rows are alike on both sides of a doubtful line, its meaning does not matter."""
        measured = [] if BLOCK in self._named else self._measured()
        for before, after, meaning in self._boundaries():
            if meaning.doubt and any(_differ(column[before], column[after]) for column in measured):
                raise EcoverifyError(
                    f"{self._source.path}:{meaning.doubt}, and the values change. Choose the next rows with "
                    f'parameters = {{ {BLOCK} = {meaning.block} }}, or judge each block with "all"'
                )

    def _drop_warm_up(self) -> None:
        source = self._source
        for name in self._called(_WARM_UP):
            # A column that is the same throughout gives the length of the warm-up.
            if not source.holds_text(name) and set(np.unique(flags := self._column(name))) == {0, 1}:
                self._keep(flags == 0, f'that "{name}" marks as warm-up')
                self.spent.add(name)
        for name in filter(source.holds_text, self._called(_PHASE)):
            labels, codes = source.labels(name)
            warm = np.array([phase_in(label) == "warm-up" for label in labels])
            self._keep(~warm[codes[self.rows]], f'that "{name}" marks as warm-up')

    def _order_chains(self) -> None:
        """Rows from several chains may take turns, which would hide how each follows from its last."""
        source = self._source
        names = [name for name in source.columns if _CHAIN.fullmatch(name.lower())]
        if "TimeStep" in source.parts[0].meaning.settings:
            names += [name for name in ("id", "Chunk", "Row") if name in source.columns]
        for name in names[:1]:
            with suppress(EcoverifyError):
                chain = source.labels(name)[1][self.rows] if source.holds_text(name) else self._column(name)
                self.rows = self.rows[np.argsort(chain, kind="stable")]

    def _weigh(self) -> None:
        source = self._source
        for name in source.columns:
            if name in self._named or name in self.spent or not may_weigh(name) or source.holds_text(name):
                continue
            measured = self._measured()
            try:
                values = self._column(name)
            except EcoverifyError:
                if "weight" in name.lower() or "mult" in name.lower():
                    raise
                continue
            with np.errstate(all="ignore"):
                weights = weights_in(name, values, measured, source.columns, source.comments)
            if weights is None:
                continue
            if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))) or not weights.any():
                place = source.place(self.rows[bad[0] if len(bad) else 0])
                raise EcoverifyError(f'{place}: the weight "{name}" must be 0 or more, and not always 0')
            histogram = is_histogram(measured)
            if histogram and np.any(weights != np.round(weights)):
                raise EcoverifyError(
                    f'{source.path}: "{name}" gives the share of each value, but not how many draws were '
                    "made. Write whole counts"
                )
            chosen, how = resampled(weights, shuffle=histogram)
            self.rows = self.rows[chosen]
            self.spent.add(name)
            self.notes.append(f'The column "{name}" was read as a weight: each row {how}.')
            return


def _differ(one: np.ndarray, other: np.ndarray) -> bool:
    one, other = one[np.isfinite(one)], other[np.isfinite(other)]
    if min(len(one), len(other)) < 2:
        return False
    # The smaller spread, since a warm-up's own drift would hide its distance from what follows.
    error = min(one.std(ddof=1), other.std(ddof=1)) * (1 / len(one) + 1 / len(other)) ** 0.5
    return bool(
        abs(one.mean() - other.mean())
        > -special.stdtrit(min(len(one), len(other)) - 1, _DIFFERENT / 2) * error
    )
