"""Means and standard errors at one point, in memory that does not grow with the number of draws."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...numerics.model import Model, Outcome, Point
from ..errors import EcoverifyError
from .points import complete
from .request import Request
from .sampler import Sampler


def _strict(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


@dataclass
class _Moments:
    """A running mean and sum of squared deviations, merged a block at a time so that nothing cancels."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, values: np.ndarray) -> None:
        if not len(values):
            return
        with np.errstate(all="ignore"):
            mean = values.mean()
            shift, share = mean - self.mean, len(values) / (self.count + len(values))
            self.squares += ((values - mean) ** 2).sum() + self.count * share * shift * shift
            self.mean += share * shift
        self.count += len(values)

    def report(self, suffix: str) -> dict[str, float | None]:
        error = math.sqrt(self.squares / (self.count - 1) / self.count) if self.count > 1 else math.nan
        return {
            f"mean{suffix}": _strict(self.mean if self.count else math.nan),
            f"stderr{suffix}": _strict(error),
        }


@dataclass
class _Tally:
    real: _Moments = field(default_factory=_Moments)
    imaginary: _Moments = field(default_factory=_Moments)
    failed: Counter[str] = field(default_factory=Counter)


def summarise(
    sampler: Sampler, model: Model, point: Point, observables: Sequence[str], draws: int
) -> dict[str, Any]:
    """What `ecoverify simulate --json` prints, fit for strict JSON.

    Each observable has `mean` and `stderr` over its finite draws (None where undefined), `mean_imag` and
    `stderr_imag` if it is complex, and `failed`, a count for each cause, if any draw is not finite.
    """
    if isinstance(draws, bool) or not isinstance(draws, int | np.integer) or draws < 1:
        raise EcoverifyError(f"draws={draws!r} must be a whole number, 1 or more.")
    point = complete(model, point, observables)
    tallies = {name: _Tally() for name in observables}
    for sample in sampler.in_blocks(Request(model, point, tuple(tallies), int(draws))):
        for name, tally in tallies.items():
            values = sample.values[name]
            finite = np.isfinite(values)
            tally.real.add(np.real(values[finite]))
            if np.iscomplexobj(values):
                tally.imaginary.add(np.imag(values[finite]))
            if sample.outcomes is not None:
                tally.failed.update(Outcome(code).message for code in sample.outcomes[~finite].tolist())
    return {
        "model": model.name,
        "parameters": point,
        "seed": sampler.seed,
        "draws": int(draws),
        "observables": {
            name: tally.real.report("")
            | (tally.imaginary.report("_imag") if model.observable(name).kind == "complex" else {})
            | ({"failed": dict(tally.failed)} if tally.failed else {})
            for name, tally in tallies.items()
        },
    }
