"""Compiles a derived expression to a NumPy function with an mpmath twin."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.logic.boolalg import BooleanAtom

from .compiling import compiled


class DomainError(ValueError):
    """A formula was asked for a point where it does not hold, or where its solver found no solution."""


class Evaluator:
    """`expression` as a function of `arguments`, broadcast over arrays.

    `domain` lists SymPy inequalities in the arguments. A point that breaks one raises `DomainError`,
    which quotes it. `mp` evaluates one point at mpmath's working precision.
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
                raise DomainError(f"{self.name} needs {condition}, which fails at {at}")
        return arrays

    def __call__(self, *values: Any) -> Any:
        arrays = self._broadcast(values)
        # Piecewise evaluates the branches that it then discards, and those may divide by zero.
        with np.errstate(all="ignore"):
            result = self._numpy(*arrays)
        return (result + np.zeros(arrays[0].shape if arrays else ()))[()]

    def mp(self, *values: Any) -> Any:
        exact = [mpmath.mpmathify(value) for value in values]
        self._broadcast([complex(value) if value.imag else float(value.real) for value in exact])
        return self._mpmath(*exact)
