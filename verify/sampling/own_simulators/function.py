"""Calls a user's `function(rng, **parameters)`: once for each draw, or once for a batch of them."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import partial
from inspect import isfunction
from itertools import repeat, starmap, takewhile
from operator import itemgetter
from typing import Any

import numpy as np

from ....numerics.model import Point
from ...errors import SimulatorError, did_you_mean
from ..blocks import BlockLayout, growing_to, power_of_two
from ..tasks import STOPPED, place
from .draw_cost import LARGEST_BATCH, DrawCost
from .project import Project, entered
from .returned import described, is_array

# Only around a draw so cheap does the loop matter.
_QUICK_SECONDS = 1e-4
_LARGEST_BLOCK = 4096
# Blocks to a doubling of the draws: enough for a stage to keep several workers busy.
_BLOCKS, _BATCHES = 8, 2
# The numbers that a block may return, and the bytes that a batch may work in.
_BLOCK_NUMBERS, _BATCH_BYTES = 2**18, 2**25


@dataclass(frozen=True)
class UserFunction:
    """`target` is the function, or its name in the `project`'s file.

    `batch` names its argument for a number of draws, and `integers` those annotated as int. `numbers`
    lists the observables, if they are all plain numbers.
    """

    target: Callable[..., Any] | str
    project: Project | None = None
    batch: str | None = None
    integers: frozenset[str] = frozenset()
    numbers: tuple[str, ...] = ()

    @property
    def home(self) -> Hashable:
        return self.project and self.project.home

    def opened(self) -> Callable[..., Any]:
        if not isinstance(name := self.target, str):
            return name
        assert self.project
        function = module = entered(self.project)
        for part in name.split("."):
            function = getattr(function, part, None)
        if not callable(function):
            known = [
                key
                for key, value in vars(module).items()
                if callable(value) and getattr(value, "__module__", None) == module.__name__
            ]
            raise SimulatorError(f'the file has no function "{name}".{did_you_mean(name, known)}')
        return function

    def blamed(self, problem: str) -> SimulatorError:
        code = getattr(self.opened(), "__code__", None)
        return SimulatorError(
            f"{place(code.co_filename, code.co_firstlineno)}: {problem}" if code else problem
        )

    def arguments(self, point: Point, count: int) -> dict[str, Any]:
        """The point, with 10.0 as 10 wherever the function is annotated to take an int."""
        return {
            name: int(value)
            if name in self.integers and isinstance(value, float) and not value % 1
            else value
            for name, value in point.items()
        } | ({self.batch: count} if self.batch else {})

    def layout(self, point: Point, cost: DrawCost) -> BlockLayout:
        most = _BLOCK_NUMBERS / cost.numbers(point)
        if not self.batch:
            return growing_to(power_of_two(min(most, _LARGEST_BLOCK)), a_doubling=_BLOCKS)
        cap = power_of_two(min(most, _BATCH_BYTES / cost.bytes_a_draw(point), LARGEST_BATCH))
        return growing_to(cap, cost.first_batch(point), _BATCHES)

    def _mapping(self, draw: Any) -> dict[str, Any]:
        """A copy, since a simulator may fill and return the same dict or arrays every time."""
        if not isinstance(draw, Mapping):
            raise self.blamed(
                f'it returned {described(draw)}, but must return a dict of numbers such as {{"x": 0.5}}'
            )
        return {
            name: copy(value) if isinstance(value, np.ndarray | list) else value
            for name, value in draw.items()
        }

    def columns(
        self, rng: np.random.Generator, count: int, point: Point, cost: DrawCost | None = None
    ) -> dict[str, Any]:
        function, keywords = self.opened(), self.arguments(point, count)
        if self.batch:
            return self._batch(self._mapping(function(rng, **keywords)), count, keywords)
        if self.numbers and cost and cost.seconds(point, frozenset()) < _QUICK_SECONDS:
            state = rng.bit_generator.state
            with suppress(KeyError, TypeError, IndexError):
                return self._quickly(function, rng, count, keywords)
            # The same draws again, with the care that can say what is wrong with them.
            rng.bit_generator.state = state
        draws, stopped = [], STOPPED.get()
        for _ in range(count):
            draws.append(self._mapping(function(rng, **keywords)))
            if stopped and stopped.is_set():
                raise SimulatorError("the run was stopped")
        columns = {}
        for name in draws[0]:
            with suppress(KeyError):
                columns[name] = list(map(itemgetter(name), draws))
        return columns

    def _quickly(self, function: Callable[..., Any], rng: Any, count: int, keywords: Point) -> dict[str, Any]:
        """With the loop in C, and with arguments by position where that means the same."""
        code = function.__code__ if isfunction(function) else None
        by_position = code.co_varnames[1 : code.co_argcount] if code else ()
        leading = list(takewhile(keywords.__contains__, by_position))
        if rest := {name: value for name, value in keywords.items() if name not in leading}:
            function = partial(function, **rest)
        calls = starmap(function, repeat((rng, *(keywords[name] for name in leading)), count))
        # A StopIteration from the simulator would pass for the end.
        if len(rows := list(map(itemgetter(*self.numbers), calls))) < count:
            raise IndexError
        columns = zip(*rows, strict=True) if len(self.numbers) > 1 else [rows]
        return dict(zip(self.numbers, columns, strict=True))

    def _batch(self, columns: dict[str, Any], count: int, echoed: Point) -> dict[str, Any]:
        for name, values in columns.items():
            if name not in echoed and not (is_array(values) and len(values) == count):
                what = f"{len(values)} values" if is_array(values) else "one value"
                raise self.blamed(
                    f'it returned {what} of "{name}" for {self.batch}={count}. '
                    "Return an array with one row for each draw"
                )
        return {name: np.asanyarray(v) if hasattr(v, "__array__") else v for name, v in columns.items()}
