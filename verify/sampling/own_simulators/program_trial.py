"""Tries out a user's program: what it prints, whether it heeds its seed, and how long it takes."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....numerics.model import Point
from ...errors import SimulatorError
from ...inputs.stamps import stamp
from ..tasks import SimulatorTask, explain
from . import program as programs
from .draw_cost import DrawCost, Rung, TrialPoints, coarse
from .program import Program, placeholders
from .project import Inventory
from .returned import shape_of
from .simulator import TrialResult

_FEW, _MORE, _MOST = 8, 64, 4096
_SEEDS = (20231, 987_654_321, 55_555, 1_234_567)
_Columns = dict[str, np.ndarray]


def _same(first: np.ndarray, second: np.ndarray | None) -> bool:
    return second is not None and np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)


def _varies(values: np.ndarray) -> bool:
    return not _same(values, np.full_like(values, values[0]))


@dataclass(frozen=True)
class ProgramTrial(SimulatorTask):
    """Its draws play no part in any verdict."""

    where: TrialPoints

    def perform(self, program: Program) -> Iterator[TrialResult | SimulatorError]:
        try:
            yield self._examine(program)
        except Exception as error:
            yield explain(error)

    def _examine(self, program: Program) -> TrialResult:
        readouts = frozenset(self.where.points[0].keys() - placeholders(program.words))
        where = self.where.without(readouts)
        point, stamps, taken = where.points[0], {file: stamp(file) for file in program.files()}, []

        def run(seed: int, count: int, at: Point = point) -> _Columns:
            wall, processor = time.perf_counter(), sum(os.times()[2:4])
            columns = program.run(seed, count, at, programs.PATIENCE)
            wall, processor = time.perf_counter() - wall, sum(os.times()[2:4]) - processor
            # A busy machine inflates the first, and a program that waits has little of the second.
            taken.append(max(processor, wall / 8))
            return columns

        first, again = run(_SEEDS[0], _FEW), run(_SEEDS[0], _FEW)
        unseeded = frozenset(name for name, values in first.items() if not _same(values, again.get(name)))
        seeded = {name: values for name, values in first.items() if name not in unseeded}
        if unseeded and not any(_varies(values) and not _counts_rows(values) for values in seeded.values()):
            raise SimulatorError(
                "it ignores its seed: two runs with one seed gave different draws. "
                "Seed its random numbers with the {seed} argument"
            )
        self._check_other_seeds(run, seeded)
        start_up, count = min(taken), _FEW
        while count < _MOST and taken[-1] < 2 * start_up + 0.05 and taken[-1] < 2:
            run(_SEEDS[1], count := 8 * count)

        def rung(at: Point) -> Rung:
            nonlocal count
            if at != point:
                run(_SEEDS[1], count := min(count, _MORE * 8), at)
            share = 1 if count == _FEW or taken[-1] > 2 * start_up else 0.25
            each = share * taken[-1] / count
            count = max(_FEW, count // 8) if taken[-1] > 4 * start_up else count
            return Rung(at, coarse(each), 0, len(first), each, is_timed=True)

        # A file that the trial changed is the program's output.
        files = {file for file, before in stamps.items() if stamp(file) == before}
        version = f"{stamp(Path(program.executable() or '').resolve())}"
        return TrialResult(
            {name: shape_of(name, values) for name, values in first.items()},
            DrawCost.measured(rung, where._replace(sizes=where.first_sizes)),
            Inventory(files, set(), version),
            readouts,
            unseeded,
        )

    def _check_other_seeds(self, run: Callable[[int, int], _Columns], first: _Columns) -> None:
        other = run(_SEEDS[1], _FEW)
        varying = {name for name, values in first.items() if _varies(values) and not _counts_rows(values)}
        if not varying:
            if any(not _same(v, other.get(name)) and np.any(np.real(v) % 1) for name, v in first.items()):
                raise SimulatorError(
                    "all the rows of one run are the same. Set the seed once, outside the loop"
                )
        elif all(_same(first[name], other.get(name)) for name in varying):
            # A few booleans or counts may agree by chance.
            longer = [run(seed, _MORE) for seed in _SEEDS[1:]]
            if all(_same(longer[0][name], each.get(name)) for name in varying for each in longer[1:]):
                raise SimulatorError(
                    "it ignores its seed: runs with different seeds gave the same draws. "
                    "Seed its random numbers with the {seed} argument"
                )


def _counts_rows(values: np.ndarray) -> bool:
    return values.dtype != bool and bool(np.all(np.diff(values) == 1))
