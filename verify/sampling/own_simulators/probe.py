"""Tries out a user's simulator: its signature, what it returns and reads, and the source of its noise."""

import inspect
import pickle
import random
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np

from ....numerics.model import Point
from ...errors import did_you_mean
from ..blocks import generator
from ..libraries import is_library
from ..tasks import explain
from .calling import USE_RNG, Function, InFile, Kind, arguments, as_mapping, as_number, at_definition, opened
from .draw_cost import DrawCost
from .project import Inventory, inventory

_SEEDING = {"default_rng", "RandomState", "Generator", "Random", "seed", "manual_seed", "PRNGKey"}


def _integers(function: Function, parameters: Sequence[str]) -> frozenset[str]:
    """The parameters annotated as int. Refuses a function that cannot be called with those of the claim."""
    options = {}
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        # An annotation may use a name that only a type checker imports.
        options["annotation_format"] = Format.STRING
    try:
        declared = list(inspect.signature(function, **options).parameters.values())
    except (TypeError, ValueError):
        return frozenset()
    first = declared[0] if declared else None
    if first is None or first.kind in (first.KEYWORD_ONLY, first.VAR_KEYWORD) or first.name in parameters:
        example = ", ".join(["rng", *parameters])
        raise at_definition(function, f"its first argument must be the random generator: ({example})")
    named = {p.name: p for p in declared[1:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    if not any(p.kind == p.VAR_KEYWORD for p in declared):
        for name in parameters:
            if name not in named:
                hint = did_you_mean(name, named)
                raise at_definition(function, f'it takes no parameter "{name}".{hint}')
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in parameters:
            raise at_definition(
                function, f'it needs the parameter "{name}". Add it to the claim\'s parameters'
            )
    return frozenset(name for name, parameter in named.items() if parameter.annotation in (int, "int"))


def _names_used(function: Function, keywords: Point) -> set[str]:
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


@dataclass(frozen=True)
class Findings:
    kinds: dict[str, Kind]
    integers: frozenset[str]
    unseeded: frozenset[str]
    is_random: bool
    cost: DrawCost
    inventory: Inventory | None


@dataclass(frozen=True)
class Probe:
    """Two draws from one fixed seed, and a few whose work is counted. They play no part in any verdict.

    Those are at `point`, at the other `corners` of the claim's ranges, and at `sizes`: see `DrawCost`.
    """

    point: Point
    size: str | None
    corners: tuple[Point, ...] = ()
    sizes: tuple[float, ...] = ()

    def perform(self, target: InFile | Function) -> Iterator[Findings | str]:
        try:
            yield self._examine(target)
        except (Exception, SystemExit) as error:
            yield explain(error)

    def _examine(self, target: InFile | Function) -> Findings:
        function = opened(target)
        integers = _integers(function, list(self.point))
        keywords = arguments(self.point, integers)
        rng, shared = generator(0, 0), _shared_state()
        first, second = (self._draw(function, each, keywords) for each in (rng, generator(0, 0)))
        # Not exactly equal, since iterative eigensolvers start from random vectors of their own.
        unseeded = frozenset(
            name
            for name, (value, _) in first.items()
            if not np.isclose(value, second.get(name, (np.nan,))[0], rtol=1e-6, atol=1e-12, equal_nan=True)
        )
        if not (is_random := _state(rng) != _state(generator(0, 0))):
            names = _names_used(function, keywords)
            if unseeded or names & _SEEDING or _shared_state() != shared:
                raise at_definition(
                    function,
                    "it ignores its first argument for another generator, so its draws are not "
                    f"independent and reproducible. {USE_RNG}",
                )

        def draw(rng: np.random.Generator, point: Point) -> object:
            return function(rng, **arguments(point, integers))

        return Findings(
            {name: kind for name, (_, kind) in first.items()},
            integers,
            unseeded,
            is_random,
            DrawCost.measured(draw, self.size, (self.point, *self.corners), self.sizes),
            inventory() if isinstance(target, InFile) else None,
        )

    def _draw(
        self, function: Function, rng: np.random.Generator, keywords: Point
    ) -> dict[str, tuple[complex, Kind]]:
        draw = as_mapping(function, function(rng, **keywords))
        for name in draw:
            if not isinstance(name, str):
                raise at_definition(function, f"it returned the key {name!r}, but observables need names")
        # A simulator may echo its parameters beside its results.
        numbers = {name: as_number(function, name, draw[name]) for name in draw if name not in self.point}
        if not numbers:
            raise at_definition(function, 'it returned no observable. Return a dict such as {"x": 0.5}')
        return numbers
