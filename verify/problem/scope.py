"""Gives every name of a claim its value at a point: definitions, and the unknowns of a system."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, nan
from typing import Any

import mpmath
import numpy as np

from ..notation.evaluate import compile_numpy, evaluate_mp
from ..notation.tree import Call, Node, Relation, names, walk

Values = dict[str, Any]

# An infinite size stands in equations as this, so that (S - 1)/S is 1.
_HUGE = 1e30


class Undefined(Exception):
    """The formula has no value at this point, for the reason given."""


def exact(value: Any) -> Any:
    """A parameter as the decimal that the user wrote."""
    if isinstance(value, float):
        return mpmath.mpf(repr(_HUGE if value == inf else float(value)))
    return mpmath.mpmathify(value)


def rounded(value: Any) -> complex:
    """A float, or a complex number if the imaginary part is more than rounding."""
    number = complex(value)
    return number if abs(number.imag) > 1e-20 * abs(number.real) else number.real


@dataclass(frozen=True, eq=False)
class Scope:
    """`definitions` are ordered so that each uses only earlier ones, parameters, observables and unknowns."""

    observables: tuple[str, ...] = ()
    definitions: Mapping[str, Node] = field(default_factory=dict)
    unknowns: Mapping[str, Node] = field(default_factory=dict)
    system: tuple[Relation, ...] = ()
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)

    def reach(self, *nodes: Node | Relation) -> tuple[str, ...]:
        """The names that `nodes` use, directly or not, in reading order."""
        found: dict[str, None] = {}
        pending = [name for node in nodes for name in names(node)][::-1]
        while pending:
            name = pending.pop()
            if name in found:
                continue
            found[name] = None
            if name in self.definitions:
                pending += names(self.definitions[name])[::-1]
            elif name in self.unknowns:
                pending += [used for part in (*self.system, self.unknowns[name]) for used in names(part)]
        return tuple(found)

    def measures(self, *nodes: Node | Relation) -> tuple[str, ...]:
        return tuple(name for name in self.reach(*nodes) if name in self.observables)

    def python_calls(self, *nodes: Node | Relation) -> list[Call]:
        parts = (part for node in nodes for part in walk(node))
        return [part for part in parts if isinstance(part, Call) and part.function in self.functions]

    def opaque(self, relation: Relation) -> frozenset[str]:
        """Observables that pass through a solver or a Python function, and so cannot be solved for."""
        calls = self.python_calls(relation, *self.definitions.values())
        return frozenset(self.measures(*calls, *self.system))

    @cached_property
    def _on_unknowns(self) -> tuple[str, ...]:
        return tuple(n for n, node in self.definitions.items() if self.unknowns.keys() & self.reach(node))

    def value(self, node: Node, values: Values) -> Any:
        """`node` at mpmath's working precision. Names that it needs are resolved and added to `values`."""
        needed = set(self.reach(node)) - values.keys()
        if needed & self.unknowns.keys():
            self._define(needed - set(self._on_unknowns), values)
            values.update(self._solve(values))
        self._define(needed, values)
        return evaluate_mp(node, values, self.functions)

    def _define(self, needed: set[str], values: Values) -> None:
        for name, node in self.definitions.items():
            if name in needed and name not in values:
                values[name] = evaluate_mp(node, values, self.functions)

    @cached_property
    def _residuals(self) -> Callable[[Values], np.ndarray]:
        used = self.reach(*self.system)
        chain = [
            (n, compile_numpy(self.definitions[n], self.functions)) for n in self._on_unknowns if n in used
        ]
        sides = [[compile_numpy(side, self.functions) for side in equation.sides] for equation in self.system]

        def both_sides(values: Values) -> np.ndarray:
            for name, define in chain:
                values[name] = define(values)
            return np.array([[side(values) for side in pair] for pair in sides])

        return both_sides

    def _solve(self, values: Values) -> Values:
        from scipy.optimize import root

        known = {name: rounded(value) for name, value in values.items()}
        guess = np.array(
            [rounded(evaluate_mp(node, values, self.functions)) for node in self.unknowns.values()]
        )

        def sides(unknowns: np.ndarray) -> np.ndarray:
            try:
                return self._residuals(known | dict(zip(self.unknowns, unknowns, strict=True)))
            except Undefined:
                return np.full((len(guess), 2), nan)

        with np.errstate(all="ignore"):
            kind = np.result_type(guess, sides(guess), float)
            guess = guess.astype(kind)
            initial = np.abs(sides(guess)).sum(axis=1)
            for method in ("hybr", "lm"):
                found = root(
                    lambda x: (sides(np.ascontiguousarray(x).view(kind)) @ [1, -1]).astype(kind).view(float),
                    guess.view(float),
                    method=method,
                    tol=1e-13,
                ).x.view(kind)
                final = sides(found)
                if np.all(np.abs(final @ [1, -1]) <= 1e-9 * np.abs(final).sum(axis=1) + 1e-12 * initial):
                    return dict(zip(self.unknowns, map(mpmath.mpmathify, found.tolist()), strict=True))
        raise Undefined(f"the solver did not converge on {', '.join(self.unknowns)} from the starting guess")

    def polish(self, values: Values) -> None:
        """Solve the system to mpmath's working precision, and add the unknowns to `values`."""
        rough = dict(values)
        for equation in self.system:
            self.value(equation.sides[0], rough)
            self.value(equation.sides[1], rough)

        def residuals(*unknowns: Any) -> list[Any]:
            trial = values | dict(zip(self.unknowns, unknowns, strict=True))
            return [self.value(e.sides[0], trial) - self.value(e.sides[1], trial) for e in self.system]

        try:
            found: Any = mpmath.findroot(
                residuals, [rough[name] for name in self.unknowns], solver="mdnewton"
            )
        except (ValueError, ZeroDivisionError) as error:
            raise Undefined("the solver did not converge to full precision") from error
        values.update(zip(self.unknowns, found, strict=True))
