"""Vectorised float64 residual and rounding estimate, used to propose counterexamples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ..evaluation.evaluate import compile_numpy
from ..evaluation.kinks import switches_of
from ..notation.tree import (
    Call,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    children,
    names,
    walk,
    with_children,
)
from ..problem.formula import bound_of
from .worst_point import Gauged

# Each operation is done twice, once with an error of this size, to see how far rounding can reach.
_JITTER = 1e-13
_ENTIRE = ("exp", "sin", "cos", "sinh", "cosh", "erf", "erfc", "Phi", "Phiprime")


@dataclass
class ArrayGauge:
    """For a relation that NumPy can evaluate. `fixed` holds the names that are the same at every point."""

    relation: Relation
    definitions: Mapping[str, Node]
    assumptions: Sequence[Relation] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)
    rtol: float = 0.0
    atol: float = 0.0
    # For each node, what gives its value from those of its children, and then what gives its switches.
    _operations: dict[int, list[Callable[..., Any]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # An exact equation that holds in part of a region where it is analytic holds in all of it.
        self._exact = bound_of(self.relation) == "=" and not (self.rtol or self.atol)
        trees = (self.relation, *self.definitions.values())
        calls = (part for tree in trees for part in walk(tree) if isinstance(part, Call))
        self._in_calls = {id(part) for call in calls for part in walk(call)}
        self._wobble = 1 + _JITTER * np.array([[[0], [x]] for x in np.random.default_rng(0).normal(size=61)])

    def __call__(self, columns: Mapping[str, np.ndarray]) -> Gauged:
        count = len(next(iter(columns.values())))
        self._values = {
            name: np.broadcast_to(np.asarray(column, dtype=float), (2, count))
            for name, column in {**self.fixed, **columns}.items()
            if not any(isinstance(value, str | None) for value in np.ravel(column)[:1])
        }
        self._switches: list[Any] = []
        self._turn = 0
        left, right = (np.broadcast_to(self._value(side), (2, count)) for side in self.relation.sides)
        excess, size = _excess(self.relation, left, right, self.rtol, self.atol)
        noise = np.abs(excess[1] - excess[0]) + _JITTER * size[0] / 10
        admitted = np.ones(count, dtype=bool)
        for assumption in self.assumptions:
            sides = [np.broadcast_to(self._value(side), (2, count))[0].real for side in assumption.sides]
            for operator, (a, b) in zip(assumption.operators, pairwise(sides), strict=True):
                self._switches.append(a - b)
                admitted &= (
                    ((a < b) & (operator in ("<", "<=", "!=")))
                    | ((a > b) & (operator in (">", ">=", "!=")))
                    | ((a == b) & (operator in ("=", "~", "<=", ">=")))
                )
        switches = [np.broadcast_to(switch, (2, count))[0].real for switch in self._switches]
        return Gauged(
            np.where(admitted, excess[0], -np.inf), size[0], noise, np.reshape(switches, (-1, count))
        )

    def _value(self, node: Node) -> Any:
        if isinstance(node, Name):
            if node.name not in self._values:
                self._values[node.name] = self._value(self.definitions[node.name])
            return self._values[node.name]
        opened = isinstance(node, Sum | Product | Power | Call)
        parts = [self._value(child) for child in children(node)] if opened else []
        if id(node) not in self._operations:
            own = with_children(node, [Name(str(index)) for index in range(len(parts))]) if opened else node
            # A narrow peak sits where a sum is zero.
            switches = [own] if isinstance(own, Sum) and own.terms[1:] else switches_of(own)
            is_smooth = self._exact and _is_analytic(node) and id(node) not in self._in_calls
            self._operations[id(node)] = [*map(compile_numpy, [own] if is_smooth else [own, *switches])]
        given = {str(index): part for index, part in enumerate(parts)}
        given = given if opened else {name: self._value(Name(name)) for name in names(node)}
        value, *switches = (operation(given) for operation in self._operations[id(node)])
        self._switches += [switch for switch in switches if np.ndim(switch)]
        self._turn += 1
        if not np.ndim(value):
            return value
        # Whole numbers carry no rounding, and (-1)^(n + 1) has no value beside them.
        if np.array_equal(np.round(value[:, :16]), value[:, :16]) and np.abs(value).max() < 2**53:
            return value
        return value * self._wobble[self._turn % len(self._wobble)]


def _is_analytic(node: Node) -> bool:
    if isinstance(node, Power):
        return isinstance(node.exponent, Number) and node.exponent.value.denominator == 1
    return isinstance(node, Sum) or (isinstance(node, Call) and node.function in _ENTIRE)


def _excess(relation: Relation, left: Any, right: Any, rtol: float, atol: float) -> tuple[Any, Any]:
    bound, difference = bound_of(relation), left - right
    gap = np.abs(difference) if bound == "=" else np.real(difference) * (1 if bound == "<=" else -1)
    excess = gap - atol - rtol * np.abs(right)
    return np.where(np.isfinite(excess), excess, np.nan), np.maximum(np.abs(left), np.abs(right))
