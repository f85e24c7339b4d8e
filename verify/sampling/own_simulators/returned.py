"""Checks the values that a user's simulator returns, and makes a block's arrays of them."""

from numbers import Complex, Real
from typing import Any, Literal, NamedTuple

import numpy as np

from ....numerics.model import ARRAY_ENTRIES
from ...errors import SimulatorError
from ..tasks import Block

Kind = Literal["real", "complex", "indicator"]
_PLAIN = {float, np.float64, np.float32, int, np.int64, np.int32, bool, np.bool_}


class Shape(NamedTuple):
    """What an observable is in one draw: a number, or an `array` of numbers."""

    kind: Kind
    array: bool = False


def array_name(observable: str) -> str:
    """The array that holds an observable. The name "outcome" is taken, for the codes of failed draws."""
    return "own outcome" if observable == "outcome" else observable


def is_array(value: Any) -> bool:
    return (
        not isinstance(value, str | bytes | dict)
        and hasattr(value, "__len__")
        and getattr(value, "ndim", 1) > 0
    )


def described(value: Any) -> str:
    """A returned value by its type, since reports must not quote a simulator's text."""
    return "None" if value is None else f"a value of type {type(value).__name__}"


def _number(name: str, value: Any) -> complex | bool:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = np.nan if np.ma.is_masked(value) else value.item()
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, str | bytes | np.ndarray):
        try:
            number = complex(value)
        except (TypeError, ValueError, OverflowError):
            pass
        else:
            is_complex = number.imag != 0 or (isinstance(value, Complex) and not isinstance(value, Real))
            return number if is_complex else number.real
    if is_array(value):
        raise SimulatorError(
            f'"{name}" is one number in some draws and an array in others. Return a list in every draw'
        )
    raise SimulatorError(
        f'it returned {described(value)} for "{name}". '
        'Return a number, or float("nan") for a draw that failed'
    )


def _numbers(name: str, values: Any) -> np.ndarray:
    """A flat array of booleans, real or complex numbers."""
    if hasattr(values, "__array__"):
        if np.ma.is_masked(values):
            values = (values * 1.0).filled(np.nan)
        values = np.asarray(values)
        if sum(length > 1 for length in values.shape) > 1:
            raise SimulatorError(
                f'it returned an array of shape {values.shape} for "{name}". Flatten it with .ravel()'
            )
        if (values := values.ravel()).dtype.kind in "biufc":
            return values
    if set(map(type, values)) <= _PLAIN and (plain := np.array(values)).dtype.kind != "O":
        return plain
    return np.array([_number(name, value) for value in values])


def entries(name: str, value: Any) -> np.ndarray:
    """The numbers in one draw's value."""
    return _numbers(name, value if is_array(value) else [value])


def shape_of(name: str, values: Any) -> Shape:
    """From the values of some trial draws. NumPy arrays that all hold one number stand for it."""
    found = [entries(name, value) for value in values]
    kinds = {each.dtype.kind for each in found if not np.isnan(each).all()}
    array = any(len(each) != 1 for each in found) or any(isinstance(v, list | tuple) for v in values)
    return Shape("complex" if "c" in kinds else "indicator" if kinds == {"b"} else "real", array)


def _of_kind(name: str, kind: Kind, column: np.ndarray) -> np.ndarray:
    if kind == "complex":
        return column.astype(complex, copy=False)
    if column.dtype.kind == "c":
        if np.any(np.abs(np.imag(column)) > 0):
            raise SimulatorError(
                f'"{name}" is real in some draws and complex in others. Return complex(...) or its .real'
            )
        column = np.where(np.isnan(np.imag(column)), np.nan, np.real(column))
    if kind == "indicator" and not np.all((column == 0) | (column == 1) | np.isnan(column)):
        raise SimulatorError(
            f'"{name}" is True or False in some draws and a number in others. Return float(...)'
        )
    return column.astype(float, copy=False)


def arrays_of(name: str, shape: Shape, values: Any) -> Block:
    """`values` has one number or array for each draw."""
    key = array_name(name)
    if not shape.array:
        if getattr(values, "size", len(values)) != len(values):
            _number(name, values[0])
        return {key: _of_kind(name, shape.kind, _numbers(name, values))}
    if isinstance(values, np.ndarray) and values.ndim == 2:
        lengths, flat = np.full(len(values), values.shape[1]), _numbers(name, values.ravel())
    else:
        rows = [entries(name, value) for value in values]
        lengths, flat = np.array([len(row) for row in rows]), np.concatenate(rows)
    return {key: lengths, key + ARRAY_ENTRIES: _of_kind(name, shape.kind, flat)}
