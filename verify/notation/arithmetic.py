"""One step of arithmetic in mpmath, within limits that keep it quick."""

from collections.abc import Sequence
from typing import Any

import mpmath
from mpmath.libmp import NoConvergence

from .functions import FUNCTIONS, SERIES, Function
from .tree import Call, Constant, Node, Number, Product, Sum

# mpmath has no overflow: its time grows with the binary exponent of an argument, without bound.
_ARGUMENT_BITS = 1024
_TINY_ARGUMENT_BITS = 2**16
SERIES_REACH = 1e4
_RESULT_BITS = 2**32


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
        case Call(name) if name in SERIES and any(x and not 1e-100 < abs(x) < SERIES_REACH for x in parts):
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
