"""Tries out a user's simulator: its signature, what it returns and reads, and the source of its noise."""

import inspect
import pickle
import random
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from types import FrameType
from typing import Any

import numpy as np

from ....numerics.model import Point
from ...errors import SimulatorError, did_you_mean
from ..blocks import generator
from ..libraries import is_library
from ..tasks import SimulatorTask, explain
from .draw_cost import Draw, DrawCost, Rung, TrialPoints, counted, counted_batch
from .file_reads import listen
from .function import UserFunction
from .project import inventory
from .returned import Shape, entries, is_array, shape_of
from .simulator import USE_RNG, TrialResult

# The draws in a trial batch: an odd number, which no other axis is likely to have.
_BATCH = 7
_SEEDING = {"default_rng", "RandomState", "Generator", "Random", "seed", "manual_seed", "PRNGKey"}


def _signature(
    source: UserFunction, point: Point, spare: frozenset[str]
) -> tuple[frozenset[str], frozenset[str]]:
    """The parameters annotated as int, and those of `spare` that it does not take.

    Refuses a function that cannot be called with the others.
    """
    options = {}
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        # An annotation may use a name that only a type checker imports.
        options["annotation_format"] = Format.STRING
    function, given = source.opened(), list(source.arguments(point, 1))
    try:
        declared = list(inspect.signature(function, **options).parameters.values())
    except (TypeError, ValueError):
        return frozenset(), spare
    first = declared[0] if declared else None
    if first is None or first.kind in (first.KEYWORD_ONLY, first.VAR_KEYWORD) or first.name in given:
        raise source.blamed(
            f"its first argument must be the random generator: ({', '.join(['rng', *given])})"
        )
    named = {p.name: p for p in declared[1:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    if not any(p.kind == p.VAR_KEYWORD for p in declared):
        for name in given:
            if name not in named and name not in spare:
                raise source.blamed(f'it takes no parameter "{name}".{did_you_mean(name, named)}')
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in given:
            batch = f', or write batch = "{name}" if it is a number of draws' * (not source.batch)
            raise source.blamed(f'it needs the parameter "{name}". Add it to the claim\'s parameters{batch}')
    integers = frozenset(name for name, parameter in named.items() if parameter.annotation in (int, "int"))
    return integers, spare - named.keys()


def _names_used(function: Callable[..., Any], keywords: Point) -> set[str]:
    """The names in the user's functions that one draw runs."""
    codes = set()

    def note(frame: FrameType, event: str, _: object) -> None:
        codes.add(frame.f_code)

    rng, before = generator(0, 0), sys.getprofile()
    sys.setprofile(note)
    try:
        function(rng, **keywords)
    finally:
        sys.setprofile(before)
    return {name for code in codes if not is_library(code.co_filename) for name in code.co_names}


def _state(rng: Any) -> str:
    return repr((rng.bit_generator.state, rng.bit_generator.seed_seq.n_children_spawned))


def _shared_state() -> bytes:
    return pickle.dumps((np.random.get_state(), random.getstate()))


def _alike(name: str, first: Any, second: Any) -> bool:
    """Not exactly equal, since iterative eigensolvers start from random vectors of their own."""
    pairs = ((entries(name, a) * 1.0, entries(name, b) * 1.0) for a, b in zip(first, second, strict=False))
    return all(a.shape == b.shape and np.allclose(a, b, 1e-6, 1e-12, equal_nan=True) for a, b in pairs)


@dataclass(frozen=True)
class FunctionTrial(SimulatorTask):
    """Two draws from one fixed seed, and a few whose work is counted. They play no part in any verdict.

    The function need not take the `spare` parameters. `is_apart` says that this is a worker's process.
    """

    where: TrialPoints
    spare: frozenset[str] = frozenset()
    is_apart: bool = True

    def perform(self, source: UserFunction) -> Iterator[TrialResult | SimulatorError]:
        try:
            yield self._examine(source)
        except (Exception, SystemExit) as error:
            yield explain(error)

    def _examine(self, source: UserFunction) -> TrialResult:
        if self.is_apart and not source.project:
            listen()
        integers, readouts = _signature(source, self.where.points[0], self.spare)
        source, function, count = (
            replace(source, integers=integers),
            source.opened(),
            _BATCH if source.batch else 1,
        )
        where = self.where.without(readouts)
        rng, shared, point = generator(0, 0), _shared_state(), where.points[0]
        first, second = (source.columns(each, count, point) for each in (rng, generator(0, 0)))
        shapes = self._shapes(source, first, point)
        unseeded = frozenset(name for name in shapes if not _alike(name, first[name], second.get(name, ())))
        if not (is_random := _state(rng) != _state(generator(0, 0))):
            names = _names_used(function, source.arguments(point, count))
            if unseeded or names & _SEEDING or _shared_state() != shared:
                raise source.blamed(
                    "it ignores its first argument for another generator, so its draws are not "
                    f"independent and reproducible. {USE_RNG}",
                )

        def call(at: Point, draws: int) -> Draw:
            keywords = source.arguments(at, draws)
            return lambda rng: function(rng, **keywords)

        def rung(at: Point) -> Rung:
            return counted_batch(partial(call, at), at, count) if source.batch else counted(call(at, 1), at)

        cost = DrawCost.measured(rung, where)
        holds_arrays = any(
            shape.array or isinstance(first[name][0], np.ndarray) for name, shape in shapes.items()
        )
        files = inventory() if self.is_apart else None
        return TrialResult(shapes, cost, files, readouts, unseeded, integers, is_random, holds_arrays)

    def _shapes(self, source: UserFunction, columns: dict[str, Any], point: Point) -> dict[str, Shape]:
        for name in columns:
            if not isinstance(name, str):
                raise source.blamed(f"it returned the key {name!r}, but observables need names")
        # A simulator may echo its parameters beside its results.
        columns = {k: list(v) for k, v in columns.items() if k not in (*self.where.points[0], source.batch)}
        if not columns:
            raise source.blamed('it returned no observable. Return a dict such as {"x": 0.5}')
        # One number may be an array that is sometimes longer, or the NaN of a draw that failed.
        lone = [values[0] for values in columns.values() if not is_array(values[0]) or len(values[0]) == 1]
        if any(is_array(value) or (isinstance(value, float) and np.isnan(value)) for value in lone):
            for name, values in source.columns(generator(0, 1), 16, point).items():
                columns.get(name, []).extend(values if name in columns else ())
        try:
            return {name: shape_of(name, values) for name, values in columns.items()}
        except SimulatorError as error:
            raise source.blamed(str(error)) from None
