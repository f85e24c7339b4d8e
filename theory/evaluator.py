"""Compiles a derived expression to a NumPy function with an mpmath twin."""

import inspect
import keyword
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.logic.boolalg import BooleanAtom

from .compiling import compiled
from .grids import OUTSIDE, DomainError, bound, on_grid

__all__ = ["DomainError", "Evaluator"]


class Evaluator:
    """`expression` as a function of `arguments`, broadcast over arrays.

    Call it with values in that order, or by name (`lambda` is `lambda_`). xarray's arrays keep their labels,
    and are broadcast by them. `domain` lists SymPy inequalities in the arguments. A point that breaks one
    raises `DomainError`, which quotes it, or with `outside="nan"` gives NaN. A NaN always gives NaN.
    `mp` evaluates one point at mpmath's working precision.
    """

    def __init__(
        self, name: str, arguments: Sequence[Any], expression: Any, *, domain: Sequence[Any] = ()
    ) -> None:
        self.name = name
        self.arguments = tuple(arguments)
        self.expression = sp.sympify(expression)
        self.domain = tuple(domain)
        if any(isinstance(sp.sympify(condition), BooleanAtom) for condition in self.domain):
            raise ValueError(
                f"a condition in the domain of {name} is a constant, so it tests nothing. If a symbol's "
                "assumptions decided it, write it as in Gt(x, 0, evaluate=False)"
            )

    def _compile(self, expression: Any, modules: list[str]) -> Callable[..., Any]:
        return compiled(self.arguments, expression, modules)

    @cached_property
    def _numpy(self) -> Callable[..., Any]:
        return self._compile(self.expression, ["scipy", "numpy"])

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        return self._compile(self.expression, ["mpmath"])

    @cached_property
    def _conditions(self) -> list[Callable[..., Any]]:
        return [self._compile(condition, ["scipy", "numpy"]) for condition in self.domain]

    def _broadcast(self, values: Sequence[Any]) -> Sequence[np.ndarray]:
        arrays = np.broadcast_arrays(*(np.asarray(value) + 0.0 for value in values))
        for condition, holds in zip(self.domain, self._conditions, strict=True):
            with np.errstate(all="ignore"):
                broken = ~np.broadcast_to(holds(*arrays), arrays[0].shape)
            if broken.any():
                at = ", ".join(f"{s}={a[broken][0]:g}" for s, a in zip(self.arguments, arrays, strict=True))
                raise DomainError(f"{self.name} needs {condition}, which fails at {at}", where=broken)
        return arrays

    @cached_property
    def __signature__(self) -> inspect.Signature:
        names: list[str] = []
        for symbol in self.arguments:
            name = re.sub(r"\W|^(?=\d)", "_", re.sub(r"[\\{}]", "", symbol.name))
            while keyword.iskeyword(name) or name in (*names, OUTSIDE.name):
                name += "_"
            names.append(name)
        own = (inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names)
        return inspect.Signature([*own, OUTSIDE])

    def __repr__(self) -> str:
        return f"<Evaluator of {self.name}: {self.__signature__}>"

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        return self._on_grid(self._evaluate, values, named)

    def _on_grid(self, evaluate: Callable[..., Any], values: Sequence[Any], named: Mapping[str, Any]) -> Any:
        if named or len(values) != len(self.arguments):
            *values, outside = bound(self.name, self.__signature__, values, named).values()
            return on_grid(evaluate, values, outside)
        return on_grid(evaluate, values, "raise")

    def _evaluate(self, *values: np.ndarray) -> Any:
        arrays = self._broadcast(values)
        # Piecewise evaluates the branches that it then discards, and those may divide by zero.
        with np.errstate(all="ignore"):
            result = self._numpy(*arrays)
        return (result + np.zeros(arrays[0].shape if arrays else ()))[()]

    def mp(self, /, *values: Any, **named: Any) -> Any:
        *given, _ = bound(self.name, self.__signature__, values, named).values()
        exact = [mpmath.mpmathify(value) for value in given]
        self._broadcast([complex(value) if value.imag else float(value.real) for value in exact])
        return self._mpmath(*exact)
