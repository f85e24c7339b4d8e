"""Writes draws as a CSV file that a `data` claim reads: one row for each draw."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import EcoverifyError
from ..overwriting import DRAWS_SIGNATURE, refuse_to_replace, replacing
from ..sampling.request import Sample
from .grid import Grid, Sink

# A spreadsheet would run a cell that starts with one of these.
_FORMULAS = ("=", "+", "-", "@", "\t", "\r")


def _check(path: Path, grid: Grid) -> None:
    if path.suffix != ".csv":
        raise EcoverifyError(f"{path}: draws are written as CSV, so end the name with .csv")
    refuse_to_replace([path])
    values = {value for point in grid.points for value in point.values() if isinstance(value, str)}
    for text in (*grid.points[0], *grid.observables, *values):
        if text.startswith(_FORMULAS):
            raise EcoverifyError(f'{path}: a spreadsheet would take "{text}" for a formula. Rename it.')


@contextmanager
def writing_draws(path: Path, grid: Grid, seed: int) -> Iterator[Sink]:
    """The file appears only when it is whole. A draw that failed is written as nan."""
    _check(path, grid)
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*grid.points[0], *grid.observables, DRAWS_SIGNATURE])

        def write(at: int, sample: Sample) -> None:
            columns = (sample.values[name].tolist() for name in grid.observables)
            point = list(grid.points[at].values())
            writer.writerows([*point, *row, seed] for row in zip(*columns, strict=True))

        yield write
