"""Reads the standard errors of a summary table, whose rows are means and not draws."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...claim import Claim
from ...errors import EcoverifyError, did_you_mean
from ...inputs.table.reader import Table
from ...sampling.request import Sample
from ...statistics.summaries import ErrorBars
from ..fields import blaming, refuse

_PRINTED = re.compile(r"[-+−]?[0-9]*[.,]([0-9]+)(?:[eEdD]([-+]?[0-9]{1,3}))?")
_MOST_ROWS = 200_000


@dataclass(frozen=True)
class Means(Sample):
    """A sample in which each value is not a draw but a mean of draws."""

    bars: Mapping[str, ErrorBars] = field(default_factory=dict)

    @property
    def runs(self) -> int:
        """How many draws are behind the means, or 0 if that is not known."""
        runs = next(iter(self.bars.values())).runs
        return 0 if runs is None else int(runs.sum())


@dataclass(frozen=True)
class Summary:
    """The error bars of each column of means, for every row of the table."""

    bars: Mapping[str, ErrorBars]

    @property
    def has_runs(self) -> bool:
        return all(bars.runs is not None for bars in self.bars.values())

    def of(self, name: str, rows: np.ndarray) -> ErrorBars:
        bars = self.bars[name]
        return ErrorBars(
            bars.errors[rows], bars.rounding[rows], None if bars.runs is None else bars.runs[rows]
        )


def summary_columns(claim: Claim, table: Table) -> list[str]:
    """The columns that describe the means, and so are neither parameters nor observables."""
    names = {name: "stderr" for pair in claim.stderr.items() for name in pair}
    for name, key in (names | ({claim.runs: "runs"} if isinstance(claim.runs, str) else {})).items():
        if name not in table.columns:
            raise refuse(claim, key, f'the table has no column "{name}".{did_you_mean(name, table.columns)}')
    if both := sorted(claim.stderr.keys() & {*claim.stderr.values(), claim.runs}):
        raise refuse(claim, "stderr", f'the column "{both[0]}" cannot be both a mean and its description')
    if claim.stderr and claim.statistic != "mean":
        raise refuse(claim, "statistic", f'a table of means says nothing of statistic = "{claim.statistic}"')
    return [*claim.stderr.values(), *([claim.runs] if isinstance(claim.runs, str) else [])]


def read_summary(claim: Claim, table: Table, means: Sequence[str]) -> Summary:
    with blaming(claim, "runs"):
        runs = _runs(claim.runs, table, len(table.column(means[0])))
    bars = {}
    with blaming(claim, "stderr"):
        for name in means:
            errors = table.column(column := claim.stderr[name])
            if len(errors) > _MOST_ROWS:
                raise EcoverifyError(f"a table of means may have {_MOST_ROWS:,} rows")
            _require(
                table,
                ~(np.real(errors) < 0) & (np.imag(errors) == 0),
                f'the standard error "{column}" must be 0 or more',
            )
            bars[name] = ErrorBars(errors, _rounding(table, name, errors), runs)
    return Summary(bars)


def _require(table: Table, holds: np.ndarray, rule: str) -> None:
    if not holds.all():
        raise EcoverifyError(f"{table.place(int(holds.argmin()))}: {rule}")


def _runs(stated: int | str | None, table: Table, rows: int) -> np.ndarray | None:
    if not isinstance(stated, str):
        return None if stated is None else np.full(rows, float(stated))
    runs = table.column(stated)
    whole = np.isfinite(runs) & (runs == np.round(np.real(runs))) & (np.real(runs) >= 1)
    _require(table, whole, f'the number of runs "{stated}" must be a whole number, 1 or more')
    return runs


def _rounding(table: Table, name: str, errors: np.ndarray) -> np.ndarray:
    """Half of the last digit printed, if every mean was cut off above its error. Else it is negligible.

    One coarse row proves nothing, since programs drop the zeros at the end of 2.500.
    """
    texts, codes = table.labels(name)
    printed = [_PRINTED.fullmatch(text) for text in texts]
    halves = np.array([float(f"5e{int(p[2] or 0) - len(p[1]) - 1}") if p else np.nan for p in printed])[codes]
    known = ~np.isnan(halves)
    if not known.any() or np.any(halves[known] <= errors[known]):
        return np.zeros(len(errors))
    return np.minimum(np.nan_to_num(halves, nan=np.inf), np.nanmax(halves))
