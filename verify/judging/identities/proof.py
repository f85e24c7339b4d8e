"""Asks SymPy to prove an identity, within a bounded time."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from time import thread_time
from typing import Any

import sympy as sp

from ...notation.symbolic import to_sympy
from ...notation.tree import Node, Relation
from ...problem.scope import Scope
from ...problem.space import Axis, Space

SECONDS = 0.5


class _OutOfTime(BaseException):
    """Not an Exception, which SymPy would catch on its way up."""


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Signals reach only the main thread, so the clock is read as Python calls functions."""
    deadline, previous = thread_time() + seconds, sys.gettrace()
    calls = 0

    def watch(frame: Any, event: str, argument: Any) -> None:
        nonlocal calls
        calls += 1
        # A generator that is being closed, or a module half imported, must not be cut short.
        if calls % 256 == 0 and thread_time() > deadline and _interruptible(frame):
            raise _OutOfTime

    sys.settrace(watch)
    try:
        yield
    finally:
        sys.settrace(previous)


def _interruptible(frame: Any) -> bool:
    if frame.f_code.co_flags & 0x20:
        return False
    while frame.f_code not in (proves.__code__, sign_at.__code__):
        if "importlib" in frame.f_code.co_filename or (frame := frame.f_back) is None:
            return False
    return True


def _symbol(axis: Axis) -> Any:
    numbers = [value for value in axis.values if not isinstance(value, str)]
    facts = {
        "integer": axis.integer or (not axis.is_range and all(isinstance(value, int) for value in numbers)),
        "positive": all(value > 0 for value in numbers),
        "nonnegative": all(value >= 0 for value in numbers),
        "negative": all(value < 0 for value in numbers),
    }
    return sp.Symbol(axis.name, real=True, **{fact: True for fact, holds in facts.items() if holds})


def proves(relation: Relation, scope: Scope, space: Space) -> bool:
    """Whether the sides' difference reduces to zero, given only the signs of the parameters."""
    used = scope.reach(relation)
    definitions = {name: node for name, node in scope.definitions.items() if name in used}
    if scope.python_calls(relation, *definitions.values()):
        return False
    symbols = {axis.name: _symbol(axis) for axis in space.axes} | {n: sp.Symbol(n) for n in scope.unknowns}
    # `simplify` imports this on first use, which is no part of the proof's time.
    import_module("sympy.physics.units")
    try:
        with _time_limit(SECONDS):
            for name, node in definitions.items():
                symbols[name] = to_sympy(node, symbols)
            left, right = (to_sympy(side, symbols) for side in relation.sides)
            return any(route(left - right) == 0 for route in (sp.sympify, _cleared, sp.simplify))
    except (_OutOfTime, Exception):
        # Whatever stops SymPy, the numerical comparison stands.
        return False


def sign_at(relation: Relation, definitions: Mapping[str, Node], point: Mapping[str, Any]) -> int | None:
    """The sign of the left side less the right at one point, in exact arithmetic, if SymPy can tell it."""
    try:
        with _time_limit(SECONDS):
            values = {n: sp.Rational(repr(v)) for n, v in point.items() if not isinstance(v, str | None)}
            for name, node in definitions.items():
                values[name] = to_sympy(node, values)
            left, right = (to_sympy(side, values) for side in relation.sides)
            difference = left - right
            if difference == 0 or sp.simplify(difference) == 0:
                return 0
            return 1 if difference.is_positive else -1 if difference.is_negative else None
    except (_OutOfTime, Exception):
        return None


def _cleared(difference: Any) -> Any:
    return sp.expand(sp.numer(sp.together(difference)))
