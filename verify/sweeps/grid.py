"""Plans the points of a sweep, and takes their draws."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ...numerics.model import Model, Point
from ..checking.checker import Checker
from ..errors import EcoverifyError
from ..sampling.points import complete
from ..sampling.request import LONGEST_PART, Request, Sample
from ..sampling.sampler import Sampler
from .models import model_for
from .tallies import Tally

MOST_POINTS, _MOST_DRAWS = 100_000, 10**10
# Enough points at once to keep the workers busy, and few enough that the progress moves.
_POINTS_A_WORKER = 16

# It is given the position of a point, and the next of its draws.
Sink = Callable[[int, Sample], object]


@dataclass(frozen=True)
class Grid:
    """`axes` has the parameters that were given as lists. `points` has each combination of them."""

    model: Model
    axes: Mapping[str, tuple[Any, ...]]
    points: tuple[Point, ...]
    observables: tuple[str, ...]
    draws: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def _samples(self, sampler: Sampler) -> Iterator[tuple[int, Sample]]:
        requests = [Request(self.model, point, self.observables, self.draws) for point in self.points]
        width = min(LONGEST_PART // self.draws, _POINTS_A_WORKER * sampler.jobs, len(requests))
        if width <= 1:
            for at, request in enumerate(requests):
                yield from ((at, sample) for sample in sampler.in_blocks(request))
            return
        for first in range(0, len(requests), width):
            yield from enumerate(sampler.fetch(requests[first : first + width]), first)

    def tallied(self, checker: Checker, *sinks: Sink) -> list[dict[str, Tally]]:
        """The tallies of each point. No draw is kept, unless by one of `sinks`."""
        is_complex = {name: self.model.observable(name).kind == "complex" for name in self.observables}
        tallies = [{name: Tally(is_complex[name]) for name in self.observables} for _ in self.points]
        with checker.sampler() as sampler, checker.counting("point") as progress:
            for at, sample in self._samples(sampler):
                for name, tally in tallies[at].items():
                    tally.add(sample.values[name], sample.outcomes)
                for sink in sinks:
                    sink(at, sample)
                if progress:
                    progress(at, len(self.points))
        return tallies


def _is_a_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", 1) > 0


def _axes(parameters: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    axes = {}
    for name, given in parameters.items():
        if isinstance(given, Mapping):
            raise EcoverifyError(f'give "{name}" a list of values, such as numpy.linspace(0.1, 0.9, 9)')
        if _is_a_list(given):
            axes[name] = given if isinstance(given, Sequence) else list(given)
    if (count := prod(map(len, axes.values()))) > MOST_POINTS:
        raise EcoverifyError(
            f"this sweep has {count:,} points, and the limit is {MOST_POINTS:,}. Take fewer."
        )
    for name, values in axes.items():
        if not values or any(map(np.ndim, values)):
            raise EcoverifyError(f'"{name}" must be one value, or a flat list of them that is not empty')
        if len({*map(_plain, values)}) < len(values):
            raise EcoverifyError(f'"{name}" has a value twice, which would repeat the same draws')
    return {name: tuple(map(_plain, values)) for name, values in axes.items()}


def _plain(value: Any) -> Any:
    if type(value).__module__.startswith("sympy"):
        from ..problem.sympy_input import plain_value

        return plain_value(value)
    return value.item() if hasattr(value, "item") else value


def planned(
    source: Any,
    parameters: Mapping[str, Any],
    draws: int,
    observables: str | Sequence[str] | None = None,
    batch: str | None = None,
) -> Grid:
    """All bad input is refused here."""
    if isinstance(draws, bool) or not isinstance(draws, int | np.integer) or draws < 1:
        raise EcoverifyError(f"draws={draws!r} must be a whole number, 1 or more.")
    if not isinstance(parameters, Mapping):
        raise EcoverifyError(f'parameters={parameters!r:.60} must give names their values, as {{"S": 100}}')
    parameters = {str(_plain(name)): value for name, value in parameters.items()}
    listed: Any = observables if _is_a_list(observables) else [observables]
    names = [*dict.fromkeys(str(_plain(name)) for name in listed if name)]
    axes = _axes(parameters)
    fixed = {name: None if name in axes else _plain(value) for name, value in parameters.items()}
    given = [fixed | dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    if (count := len(given) * int(draws)) > _MOST_DRAWS:
        raise EcoverifyError(f"this sweep has {count:,} draws, and the limit is {_MOST_DRAWS:,}. Take fewer.")
    model = model_for(source, [given[0], given[-1]], names, batch)
    names = names or [o.name for o in model.observables if set(o.needs) <= fixed.keys() and not o.array]
    if not names:
        raise EcoverifyError(f"{model.name} has no number to measure. Have it observe or return one.")
    for name in (each.name for each in model.observables if each.array and each.name in names):
        raise EcoverifyError(
            f'"{name}" is an array, and a sweep measures numbers. Have the model observe or return one, such '
            "as its mean"
        )
    points = tuple(complete(model, point, names) for point in given)
    return Grid(model, axes, points, tuple(names), int(draws))
