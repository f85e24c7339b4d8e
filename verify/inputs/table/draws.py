"""Chooses and orders the rows that are draws for one claim.

Only the claim, a name with one meaning or a program's own header drops or weights a row. What merely
suggests it becomes an alternative reading.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import compress, pairwise

import numpy as np

from ...claim import Alternative, Claim
from ...errors import EcoverifyError, did_you_mean
from .comments import NAMES_WARM_UP, phase_in
from .roles import unexplained_zeros
from .source import WARM_UP, TableSource
from .weights import is_histogram, may_weigh, resampled, weights_column

BLOCK = "block"
_CLOCK = re.compile(r"(?:time|t|timestep|step|iter|iteration|sweep)(?:_\w{1,3})?")
_CHAIN = re.compile(r"(?:chain|walker|replica)(?:_?(?:id|index)|__)?|run_number")
_PHASE = re.compile(r"phase")
_BIAS = re.compile(r"\w+_r?bias")


def counts_chains(name: str) -> bool:
    return name == BLOCK or _CHAIN.fullmatch(name.lower()) is not None


class Draws:
    """`rows` index the source, and `shifts` add to them for a column that is in a data set of its own.

    `used` are the columns in the claim's equations. A column in `named` has no special meaning: the claim
    has said what it is. `spent` are those that turned out to describe the rows, and are no measurements.
    """

    def __init__(
        self,
        source: TableSource,
        used: Collection[str],
        named: Collection[str],
        claim: Claim,
        unused: Collection[str],
    ) -> None:
        self._source, self._named, self._claim = source, named, claim
        self._used = [name for name in source.columns if name in used]
        self.shifts: dict[str, int] = {}
        # Stan's diagnostics end in two underscores.
        self.spent = {n for n in source.columns if n.endswith("__") and "lp__" in source.columns} - {*named}
        self.spent.update(unused)
        self.notes: list[str] = []
        self.alternatives: list[Alternative] = []
        counts = source.counts()
        self._starts = np.cumsum(counts) - counts
        self._part = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        self._blocks = np.array([part.meaning.block for part in source.parts], np.int32)
        self.rows = np.arange(counts.sum())
        if len(source.parts) > 1:
            self._choose_parts()
            self._drop_overlaps()
        self._drop_warm_up()
        if source.is_preallocated:
            gaps = np.any([np.zeros(len(self.rows)), *map(unexplained_zeros, self._measured())], axis=0)
            self._suspect(gaps, "in long runs of zeros, which may never have been written", "complete", False)
        if (chain := self._chains()) is not None:
            # Rows from several chains may take turns, which would hide how each follows from its last.
            self.rows = self.rows[np.argsort(chain, kind="stable")]
        if len(self.rows) and claim.statistic != "every" and not claim.stderr and claim.weights is not False:
            self._weigh()
        if not len(self.rows):
            raise EcoverifyError(f"{source.path}: no row is left. {' '.join(self.notes)}")
        self.are_all_rows = np.array_equal(self.rows, np.arange(counts.sum()))

    def runs(self) -> np.ndarray:
        """For each row, a number that only the rows of its run share. A run is a chain within a block."""
        resumed = [bool(part.meaning.resumed) for part in self._source.parts]
        begins = (np.diff(self._blocks, prepend=self._blocks[0]) != 0) & ~np.array(resumed)
        block, chain = np.cumsum(begins)[self._part[self.rows]], self._chains()
        return block if chain is None else block * len(chain) + np.unique_inverse(chain).inverse_indices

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

    def _suspect(self, rows: np.ndarray, why: str, key: str, leaves_out: bool) -> None:
        """Drops these rows if the claim's `key` is `leaves_out`. If it is absent, lists that reading."""
        if (stated := getattr(self._claim, key)) is leaves_out:
            self._keep(~rows, why)
        elif stated is None and rows.any():
            out, kept = ("true", "false") if leaves_out else ("false", "true")
            cure = f"Say {key} = {out} to leave them out, or {key} = {kept} if they are draws."
            self.alternatives.append(
                Alternative({key: leaves_out}, f"without {rows.sum():,} rows {why}", cure)
            )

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

    def _drop_overlaps(self) -> None:
        """A run that resumes from a checkpoint writes the rows since then a second time."""
        source, name = self._source, next(self._called(_CLOCK), None)
        resumed = {part.meaning.resumed for part in source.parts}
        if name is None or source.holds_text(name) or self._claim.restarts is False or not any(resumed):
            return
        clock, part, again = self._column(name), self._part[self.rows], np.zeros(len(self.rows), bool)
        blocks = np.split(np.arange(len(part)), np.flatnonzero(np.diff(self._blocks[part])) + 1)
        for before, after in pairwise(blocks):
            earlier, meaning = source.parts[part[before[-1]]].meaning, source.parts[part[after[0]]].meaning
            is_same_run = all(earlier.settings.get(key) == meaning.settings.get(key) for key in self._named)
            old, new = clock[before], clock[after]
            if meaning.resumed and is_same_run and np.all(np.diff(old) > 0) and new[0] > old[0]:
                again[before] = (new[0] <= old) & (old <= new[-1])
        if "perhaps" in resumed:
            self._suspect(again, "that a restart seems to have written again", "restarts", True)
        else:
            self._keep(~again, "that a restart wrote again")

    def _drop_warm_up(self) -> None:
        source, marked = self._source, self._blocks[self._part[self.rows]] == WARM_UP
        for name in self._called(NAMES_WARM_UP):
            # A column that is the same throughout gives the length of the warm-up.
            if not source.holds_text(name) and set(np.unique(self._column(name))) == {0, 1}:
                marked |= self._column(name) == 1
        for name in filter(source.holds_text, self._called(_PHASE)):
            labels, codes = source.labels(name)
            marked |= np.array([phase_in(label) == "warm-up" for label in labels])[codes[self.rows]]
        self._suspect(marked, "that the file seems to mark as warm-up", "burn_in", True)

    def _chains(self) -> np.ndarray | None:
        source = self._source
        names = [name for name in source.columns if _CHAIN.fullmatch(name.lower())]
        if "TimeStep" in source.parts[0].meaning.settings:
            names += [name for name in ("id", "Chunk", "Row") if name in source.columns]
        for name in names[:1]:
            with suppress(EcoverifyError):
                return source.labels(name)[1][self.rows] if source.holds_text(name) else self._column(name)
        return None

    def _weigh(self) -> None:
        source = self._source
        free = [name for name in source.columns if name not in self._named and name not in self.spent]
        name, is_logarithm = weights_column(self._claim.weights or None, free)
        if name is None:
            self._suspect_weights([name for name in free if not source.holds_text(name)])
            return
        if name not in source.columns:
            raise EcoverifyError(f'weights: the table has no column "{name}".{did_you_mean(name, free)}')
        weights = self._column(name)
        with np.errstate(all="ignore"):
            weights = np.exp(weights - np.fmax.reduce(weights)) if is_logarithm else weights
        usable = np.isfinite(weights) & (np.real(weights) >= 0) & np.isreal(weights)
        if not (usable.all() and weights.any()):
            place = source.place(self.rows[usable.argmin()])
            raise EcoverifyError(f'{place}: the weight "{name}" must be 0 or more, and not always 0')
        if (histogram := is_histogram(self._measured())) and np.any(weights != np.round(weights)):
            raise EcoverifyError(f"{source.path}: {_shares(name)} Write whole counts")
        chosen, how = resampled(weights, shuffle=histogram)
        self.rows = self.rows[chosen]
        self.spent |= {name} - {*self._named}
        self.notes.append(f'The column "{name}" was read as a weight: each row {how}.')

    def _suspect_weights(self, names: list[str]) -> None:
        source, measured = self._source, self._measured()
        for name in names:
            cure = f'Say weights = "{name}" or weights = false.'
            if source.columns[0] == "time" and _BIAS.fullmatch(name) and np.ptp(self._column(name)):
                words = f'The column "{name}" shows that the run was biased.'
                cure = "Add a column log_weight with the bias over kT, or say weights = false."
                self.alternatives.append(Alternative(None, words, cure))
                continue
            with suppress(EcoverifyError):
                if not may_weigh(name, partial(self._column, name), measured, source):
                    continue
                if is_histogram(measured) and np.any(self._column(name) % 1):
                    cure = "If so, write whole counts. If not, say weights = false."
                    self.alternatives.append(Alternative(None, _shares(name), cure))
                else:
                    words = f'with the rows weighted by "{name}"'
                    self.alternatives.append(Alternative({"weights": name}, words, cure))


def _shares(name: str) -> str:
    return f'The column "{name}" seems to give the share of each value, but not how many draws were made.'
