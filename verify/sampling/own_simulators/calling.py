"""Calls a user's `function(rng, **parameters)` once for each draw, and checks what it returns."""

import reprlib
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from numbers import Complex, Real
from typing import Any, ClassVar, Literal

import numpy as np

from ....numerics.model import Arrays, Point
from ...errors import SimulatorError, did_you_mean
from ..blocks import Layout, growing_to
from ..tasks import UNTRACKED, place, refuse_if_stopped
from .project import Project, entered

Kind = Literal["real", "complex", "indicator"]
Function = Callable[..., Any]

USE_RNG = "Take every random number from the generator that is passed in, as in rng.normal(size=n)"
_LARGEST_BLOCK = 4096


@dataclass(frozen=True)
class InFile:
    """A function of a project's entry module."""

    project: Project
    name: str

    @property
    def home(self) -> Hashable:
        return self.project.home


def opened(target: InFile | Function) -> Function:
    if not isinstance(target, InFile):
        return target
    function = module = entered(target.project)
    for part in target.name.split("."):
        function = getattr(function, part, None)
    if not callable(function):
        known = [
            name
            for name, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        raise SimulatorError(f'the file has no function "{target.name}".{did_you_mean(target.name, known)}')
    return function


def at_definition(function: Function, problem: str) -> SimulatorError:
    code = getattr(function, "__code__", None)
    return SimulatorError(f"{place(code.co_filename, code.co_firstlineno)}: {problem}" if code else problem)


def as_mapping(function: Function, draw: Any) -> Mapping[str, Any]:
    if type(draw) is dict or isinstance(draw, Mapping):
        return draw
    raise at_definition(
        function, f'it returned {reprlib.repr(draw)}, but must return a dict of numbers such as {{"x": 0.5}}'
    )


def as_number(function: Function, name: str, value: Any) -> tuple[complex, Kind]:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = np.nan if np.ma.is_masked(value) else value.item()
    if isinstance(value, bool | np.bool_):
        return float(value), "indicator"
    if not isinstance(value, str | bytes | np.ndarray):
        try:
            number = complex(value)
        except (TypeError, ValueError, OverflowError):
            pass
        else:
            is_complex = number.imag != 0 or (isinstance(value, Complex) and not isinstance(value, Real))
            return number, "complex" if is_complex else "real"
    what, cure = reprlib.repr(value), 'Return a number, or float("nan") for a draw that failed'
    if isinstance(value, np.ndarray | list | tuple):
        what = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else what
        cure = "Reduce it to one number for each draw, such as its mean"
    raise at_definition(function, f'it returned {what} for "{name}". {cure}')


def _column(function: Function, name: str, kind: Kind, values: list[Any]) -> np.ndarray:
    if not set(map(type, values)) <= {float, np.float64, bool, np.bool_}:
        values = [as_number(function, name, value)[0] for value in values]
    column = np.array(values, complex)
    if kind == "complex":
        return column
    if np.any(np.abs(np.imag(column)) > 0):
        raise at_definition(
            function,
            f'"{name}" is real in some draws and complex in others. Return complex(...) or its .real',
        )
    column = np.where(np.isnan(np.imag(column)), np.nan, np.real(column))
    if kind == "indicator" and not np.all((column == 0) | (column == 1) | np.isnan(column)):
        raise at_definition(
            function, f'"{name}" is True or False in some draws and a number in others. Return float(...)'
        )
    return column


def arguments(point: Point, integers: frozenset[str]) -> dict[str, Any]:
    """The point, with 10.0 as 10 wherever the function is annotated to take an int."""
    return {
        name: int(value) if name in integers and isinstance(value, float) and value.is_integer() else value
        for name, value in point.items()
    }


def array_name(observable: str) -> str:
    """The array that holds an observable. The name "outcome" is taken, for the codes of failed draws."""
    return "own outcome" if observable == "outcome" else observable


@dataclass(frozen=True)
class OwnSimulator:
    """A `Model.simulate`. Two that compare equal share their draws.

    `unseeded` names the observables that differed between two draws with one seed. A function that works
    only in the process that defined it has `travels` false.
    """

    name: str
    version: Hashable
    kinds: tuple[tuple[str, Kind], ...]
    target: InFile | Function = field(compare=False, repr=False)
    integers: frozenset[str] = field(compare=False)
    unseeded: frozenset[str] = field(compare=False)
    fingerprint: str | None = field(compare=False)
    is_random: bool = field(compare=False)
    travels: bool = field(compare=False)
    takes_any_value: ClassVar[bool] = True
    one_by_one: ClassVar[bool] = True

    @property
    def home(self) -> Hashable:
        return self.target.home if isinstance(self.target, InFile) else None

    def layout(self, point: Point) -> Layout:
        """Whatever a draw costs, so that an estimate of the cost never changes the draws."""
        return growing_to(_LARGEST_BLOCK)

    def is_current(self) -> bool:
        """Whether the files that it reads are still those that were fingerprinted."""
        return not isinstance(self.target, InFile) or self.target.project.is_unchanged()

    def __call__(self, rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
        function, keywords = opened(self.target), arguments(point, self.integers)
        if unseeded := sorted(wanted & self.unseeded):
            raise at_definition(function, f'"{unseeded[0]}" differs between draws with one seed. {USE_RNG}')
        draws = []
        for _ in range(count):
            refuse_if_stopped()
            # Copied, since a simulator may fill and return the same dict or array every time.
            draw = as_mapping(function, function(rng, **keywords))
            draws.append({k: v.copy() if isinstance(v, np.ndarray) else v for k, v in draw.items()})
        arrays = {}
        for name, kind in self.kinds:
            try:
                if not all(name in draw for draw in draws):
                    raise at_definition(
                        function, f'some draws have no "{name}". Return float("nan") where it is undefined'
                    )
                if name not in self.unseeded:
                    arrays[array_name(name)] = _column(function, name, kind, [draw[name] for draw in draws])
            except SimulatorError:
                if array_name(name) in wanted:
                    raise
        if isinstance(self.target, InFile) and self.target.project.has_read_others():
            arrays[UNTRACKED] = np.ones(count, bool)
        return arrays
