"""Evaluates a function over a grid of parameters, keeping labels, and with NaN where it has no value."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from difflib import get_close_matches
from functools import wraps
from typing import Any, Literal, TypeVar

import numpy as np

Outside = Literal["raise", "nan"]
_Found = TypeVar("_Found")


class DomainError(ValueError):
    """A formula was asked for a point where it does not hold, or where its solver found no solution.

    `where`, if it is known, is true at each such point of the grid.
    """

    def __init__(self, message: str, *, where: np.ndarray | None = None) -> None:
        super().__init__(message)
        self.where = where


def _each(change: Callable[..., Any], first: Any, *others: Any) -> Any:
    """Changes each array of a result, which is an array, or a mapping, dataclass or named tuple of them."""
    if isinstance(first, Mapping):
        return {name: change(*(found[name] for found in (first, *others))) for name in first}
    if isinstance(first, tuple):
        return type(first)(*map(change, first, *others))
    if is_dataclass(first) and not isinstance(first, type):
        own = [{each.name: getattr(found, each.name) for each in fields(found)} for found in (first, *others)]
        return replace(first, **_each(change, *own))
    return None if first is None else change(first, *others)


def _pieces(
    evaluate: Callable[..., Any], columns: Sequence[np.ndarray], at: np.ndarray, outside: Outside
) -> list[Any]:
    """Results, each with the positions that it covers. Those outside the domain are in none."""
    try:
        return [(at, evaluate(*(column[at] for column in columns)))] if len(at) else []
    except DomainError as error:
        if outside == "raise":
            raise
        if error.where is not None and error.where.any():
            parts = [at[~error.where]]
        else:
            parts = np.array_split(at, 2) if len(at) > 1 else []
    return [piece for part in parts for piece in _pieces(evaluate, columns, part, outside)]


def _with_gaps(
    evaluate: Callable[..., Any], arrays: Sequence[np.ndarray], given: np.ndarray, outside: Outside
) -> Any:
    columns, at = [array.ravel() for array in arrays], np.flatnonzero(given)
    # With no point inside, an empty grid still shows which results there are.
    pieces = _pieces(evaluate, columns, at, outside) or [(at[:0], evaluate(*(each[:0] for each in columns)))]

    def filled(*parts: Any) -> Any:
        is_flag = np.asarray(parts[0]).dtype == bool
        whole = np.full(
            given.size, False if is_flag else np.nan, bool if is_flag else np.result_type(*parts, float)
        )
        for (positions, _), part in zip(pieces, parts, strict=True):
            whole[positions] = part
        return whole.reshape(given.shape)[()]

    return _each(filled, *(found for _, found in pieces))


def _numbers(value: Any) -> np.ndarray:
    """In doubles. SymPy's numbers, mpmath's and fractions are taken too."""
    if (array := np.asarray(value)).dtype.kind in "biufc":
        return array + 0.0
    try:
        array = np.reshape([complex(each + 0) for each in array.flat], array.shape)
    except TypeError:
        raise TypeError(f"{value!r:.60} must be a number, or an array of numbers") from None
    return array if np.any(np.imag(array)[array == array]) else np.real(array)


def _broadcast(arrays: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = " and ".join(str(each.shape) for each in arrays if each.ndim)
        raise ValueError(
            f"the shapes {shapes} do not broadcast. For a grid, give one as x[:, None]"
        ) from None


def on_grid(evaluate: Callable[..., _Found], values: Sequence[Any], outside: Outside) -> _Found:
    """`evaluate`, which takes arrays of one shape, at `values` broadcast together.

    xarray's arrays are broadcast by the names of their dimensions, and the result has those. A NaN gives a
    NaN, and so does a point outside the domain if `outside` is "nan". A flag such as `stable` is then false.
    """
    if outside not in ("raise", "nan"):
        raise ValueError(f'outside={outside!r} must be "raise" or "nan"')
    xarray = sys.modules.get("xarray")
    if xarray and (labelled := [value for value in values if isinstance(value, xarray.DataArray)]):
        if any(np.ndim(value) and not isinstance(value, xarray.DataArray) for value in values):
            raise ValueError(
                "beside a labelled array, give each other parameter as a number or with its labels"
            )
        spread = xarray.broadcast(*xarray.align(*labelled, join="exact"))
        plain = iter(each.values for each in spread)
        found = on_grid(
            evaluate, [next(plain) if isinstance(x, xarray.DataArray) else x for x in values], outside
        )
        coordinates = {name: axis for each in spread for name, axis in each.coords.items()}
        return _each(lambda array: xarray.DataArray(array, coordinates, spread[0].dims), found)
    arrays = _broadcast([*map(_numbers, values)])
    given = ~np.any([array != array for array in arrays], axis=0)
    if not arrays or (outside == "raise" and given.all()):
        return evaluate(*arrays)
    return _with_gaps(evaluate, arrays, given, outside)


def bound(
    name: str, signature: inspect.Signature, values: Sequence[Any], named: Mapping[str, Any]
) -> dict[str, Any]:
    """Every argument by its name. One that is missing or unknown is a `TypeError` that names it."""
    known = list(signature.parameters)
    for unknown in (key for key in named if key not in known):
        hint = "".join(f' Did you mean "{near}"?' for near in get_close_matches(unknown, known, 1))
        raise TypeError(f'{name} has no parameter "{unknown}".{hint} It takes {signature}')
    try:
        arguments = signature.bind(*values, **named)
    except TypeError as error:
        raise TypeError(f"{name}: {error}. It takes {signature}") from None
    arguments.apply_defaults()
    return arguments.arguments


OUTSIDE = inspect.Parameter("outside", inspect.Parameter.KEYWORD_ONLY, default="raise")


def gridded(*options: str) -> Callable[[Callable[..., _Found]], Callable[..., _Found]]:
    """Makes a function of arrays take what `on_grid` takes. `options` are those that are not numbers."""

    def decorate(function: Callable[..., _Found]) -> Callable[..., _Found]:
        own = inspect.signature(function)
        bare = (each.replace(annotation=each.empty) for each in own.parameters.values())
        signature = inspect.Signature([*bare, OUTSIDE])

        @wraps(function)
        def over_grid(*values: Any, **named: Any) -> _Found:
            arguments = bound(function.__name__, signature, values, named)
            outside = arguments.pop("outside")
            numbers = [name for name, value in arguments.items() if name not in options and value is not None]
            return on_grid(
                lambda *arrays: function(**arguments | dict(zip(numbers, arrays, strict=True))),
                [arguments[name] for name in numbers],
                outside,
            )

        over_grid.__signature__ = signature  # pyright: ignore[reportAttributeAccessIssue]
        return over_grid

    return decorate
