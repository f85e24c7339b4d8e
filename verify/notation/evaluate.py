"""The value of a tree: over arrays with NumPy, or at one point with mpmath."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import mpmath
import numpy as np
from mpmath.libmp import NoConvergence

from .functions import FUNCTIONS, Function
from .tree import Call, Constant, Name, Node, Number, Power, Product, Sum, children

Callables = Mapping[str, Callable[..., Any]]
Compiled = Callable[[Mapping[str, Any]], Any]

_NONE: Callables = MappingProxyType({})
_CONSTANTS = {"pi": np.float64(np.pi), "e": np.float64(np.e), "i": np.complex128(1j)}

# mpmath has no overflow: its time grows with the binary exponent of an argument, without bound.
_ARGUMENT_BITS = 1024
_TINY_ARGUMENT_BITS = 2**16
_RESULT_BITS = 2**32


def compile_numpy(node: Node, functions: Callables = _NONE) -> Callable[[Mapping[str, Any]], np.ndarray]:
    """`node` as a function of a mapping from names to arrays, which broadcast.

    Real input stays real, and is NaN outside the domain. Complex input takes principal branches.
    """
    compiled = _compile(node, functions)
    return lambda values: np.asarray(compiled(values))


def _compile(node: Node, functions: Callables) -> Compiled:
    match node:
        case Name(name):
            return lambda values: _inexact(values[name])
        case Number(value):
            try:
                number = np.float64(value.numerator / value.denominator)
            except OverflowError:
                number = np.float64(np.inf)
            return lambda _: number
        case Product(factors):
            return _multiply([(sign > 0, _compile(part, functions)) for sign, part in factors])
        case Sum(terms):
            return _add([(sign > 0, _compile(part, functions)) for sign, part in terms])
        case Power(base, exponent):
            lower, upper = _compile(base, functions), _compile(exponent, functions)
            # Adding zero clears the sign of a zero imaginary part, which would pick the other branch.
            return lambda values: (lower(values) + 0.0) ** upper(values)
        case Call(name, arguments):
            parts = [_compile(part, functions) for part in arguments]
            if name in functions:
                given = functions[name]
                return lambda values: _inexact(given(*[part(values) for part in parts]))
            known = FUNCTIONS[name]
            return lambda values: _call_numpy(known, [part(values) + 0.0 for part in parts])
        case Constant(name):
            return lambda _: _CONSTANTS[name]


def _inexact(value: Any) -> Any:
    """NumPy floats, since Python's raise on division by zero and NumPy's integers wrap around."""
    if isinstance(value, float | int):
        return np.float64(value)
    array = np.asarray(value)
    return array.astype(float) if array.dtype.kind in "iubO" else array


def _add(terms: Sequence[tuple[bool, Compiled]]) -> Compiled:
    (positive, first), *rest = terms

    def total(values: Mapping[str, Any]) -> Any:
        result = first(values) if positive else 0.0 - first(values)
        for adds, term in rest:
            result = result + term(values) if adds else result - term(values)
        return result

    return total


def _multiply(factors: Sequence[tuple[bool, Compiled]]) -> Compiled:
    (_, first), *rest = factors

    def product(values: Mapping[str, Any]) -> Any:
        result = first(values)
        for multiplies, factor in rest:
            result = result * factor(values) if multiplies else result / factor(values)
        return result

    return product


def _call_numpy(function: Function, arguments: Sequence[Any]) -> Any:
    if function.real and any(map(np.iscomplexobj, arguments)):
        return function.numpy(*[np.where(x.imag == 0, x.real, np.nan) for x in arguments]) + 0j
    return function.numpy(*arguments)


def evaluate_mp(node: Node, values: Mapping[str, Any], functions: Callables = _NONE) -> Any:
    """`node` at mpmath's working precision, perhaps complex. NaN at a pole, or where it is absurdly large."""
    if isinstance(node, Name):
        value = values[node.name]
        return value if isinstance(value, str) else mpmath.mpmathify(value)
    parts = [evaluate_mp(child, values, functions) for child in children(node)]
    if isinstance(node, Call) and node.function in functions:
        return _call_given(functions[node.function], parts)
    try:
        return combine_mp(node, parts)
    except OverflowError:
        return mpmath.nan


def combine_mp(node: Node, parts: Sequence[Any]) -> Any:
    """The value of `node` from those of its children. Raises OverflowError where it is out of reach."""
    try:
        result = _combine(node, parts)
    except (ZeroDivisionError, ValueError, NoConvergence):
        return mpmath.nan
    if mpmath.isfinite(result) and mpmath.mag(result) > _RESULT_BITS:
        raise OverflowError
    return result


def _combine(node: Node, parts: Sequence[Any]) -> Any:
    match node:
        case Number(value):
            return mpmath.fdiv(value.numerator, value.denominator)
        case Constant(name):
            return mpmath.mpc(0, 1) if name == "i" else +getattr(mpmath, name)
        case Sum(terms):
            return sum((sign * x for (sign, _), x in zip(terms, parts, strict=True)), mpmath.mpf(0))
        case Product(factors):
            result = mpmath.mpf(1)
            for (sign, _), x in zip(factors, parts, strict=True):
                result = result * x if sign > 0 else result / x
            return result
        case Call("piecewise"):
            return FUNCTIONS["piecewise"].mp(*parts)
        case _ if any(map(mpmath.isnan, parts)):
            return mpmath.nan
        case Call(name):
            return _call_mp(FUNCTIONS[name], parts)
        case _:
            _check_reach(parts[1])
            return mpmath.power(*parts)


def _call_mp(function: Function, arguments: Sequence[Any]) -> Any:
    if function.real:
        if any(x.imag for x in arguments):
            return mpmath.nan
        arguments = [x.real for x in arguments]
    if not function.elementary:
        for x in arguments:
            _check_reach(x)
    return function.mp(*arguments)


def _check_reach(x: Any) -> None:
    for part in (x.real, x.imag):
        if part and mpmath.isfinite(part) and not -_TINY_ARGUMENT_BITS < mpmath.mag(part) <= _ARGUMENT_BITS:
            raise OverflowError


def _call_given(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    if twin := getattr(function, "mp", None):
        return mpmath.mpmathify(twin(*arguments))
    return mpmath.mpmathify(np.asarray(function(*map(_python_number, arguments))).item())


def _python_number(x: Any) -> Any:
    if isinstance(x, str):
        return x
    if x.imag:
        return complex(x)
    return int(x.real) if mpmath.isint(x) and abs(x) <= 2**53 else float(x.real)
