"""Gives every name of a claim its value at a point: definitions, and the unknowns of a system."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from math import inf, nan
from typing import Any, Literal

import mpmath
import numpy as np

from ..evaluation.evaluate import Unvouched, compile_numpy, evaluate_mp, is_rough
from ..notation.tree import Call, Node, Relation, names, within

Values = dict[str, Any]

# An infinite size stands in equations as this, so that (S - 1)/S is 1.
HUGE = 1e30
# An error counts unless it is below this share of the value, or below what any simulation could see.
_LEAST_DIGITS, _NEGLIGIBLE = 1e-6, 1e-11
_MOST_REMEMBERED = 4096


class Undefined(Exception):
    """The formula has no value at this point, for the reason given."""

    status: Literal["undefined", "undecided"] = "undefined"


class Doubtful(Undefined):
    """The formula may have a value here, but its digits cannot be vouched for."""

    status = "undecided"


def exact(value: Any) -> Any:
    """A parameter as the decimal that the user wrote."""
    if isinstance(value, float):
        return mpmath.mpf(repr(HUGE if value == inf else float(value)))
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
    parameters: tuple[str, ...] = ()
    _seen: dict[int, tuple[Node, frozenset[str], bool]] = field(default_factory=dict, init=False, repr=False)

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
        parts = (part for node in nodes for part in within(node))
        return [part for part in parts if isinstance(part, Call) and part.function in self.functions]

    def opaque(self, relation: Relation) -> frozenset[str]:
        """Observables that pass through a solver or a Python function, and so cannot be solved for."""
        calls = self.python_calls(relation, *self.definitions.values())
        return frozenset(self.measures(*calls, *self.system))

    @cached_property
    def _on_unknowns(self) -> tuple[str, ...]:
        return tuple(n for n, node in self.definitions.items() if self.unknowns.keys() & self.reach(node))

    @cached_property
    def _before_solving(self) -> set[str]:
        return set(self.reach(*self.system, *self.unknowns.values())) - set(self._on_unknowns)

    @cached_property
    def _for_guesses(self) -> set[str]:
        return self._before_solving - set(Scope(definitions=self.definitions).reach(*self.system))

    def _about(self, node: Node) -> tuple[frozenset[str], bool]:
        if id(node) not in self._seen:
            if len(self._seen) > _MOST_REMEMBERED:
                self._seen.clear()
            used = frozenset(self.reach(node))
            trees = [node, *(tree for name, tree in self.definitions.items() if name in used)]
            trees += self.system if used & self.unknowns.keys() else ()
            self._seen[id(node)] = node, used, any(map(is_rough, trees))
        return self._seen[id(node)][1:]

    def is_rough(self, node: Node) -> bool:
        """Whether it rests on an integral, a series or a limit, and so has only about a double's digits."""
        return self._about(node)[1]

    def value(self, node: Node, values: Values) -> Any:
        """`node` at mpmath's working precision. Names that it needs are resolved and added to `values`."""
        used, rough = self._about(node)
        needed = set(used) - values.keys()
        try:
            if needed & self.unknowns.keys():
                values.update(self.solve(values))
            self._define(needed, values)
            value = evaluate_mp(node, values, self.functions)
            if not rough:
                return value
            moved = dict(values)
            for name, tree in self.definitions.items():
                if name in used and self.is_rough(tree):
                    moved[name] = evaluate_mp(tree, moved, self.functions, shift=1)
            error = abs(evaluate_mp(node, moved, self.functions, shift=1) - value)
        except Unvouched as cause:
            raise Doubtful(str(cause)) from None
        if error > _LEAST_DIGITS * abs(value) and error > _NEGLIGIBLE:
            raise Doubtful("the digits of an integral or a series are lost to cancellation in the formula")
        return value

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

    def sides_at(self, known: Values, unknowns: Any) -> np.ndarray:
        """The two sides of each equation of the system, in doubles."""
        try:
            return self._residuals(known | dict(zip(self.unknowns, unknowns, strict=True)))
        except (Undefined, OverflowError):
            return np.full((len(self.unknowns), 2), nan)

    def solve(self, values: Values, start: Sequence[complex] | None = None) -> Values:
        """The unknowns, from `start` or else from their guesses. `values` gains the definitions used."""
        from scipy.optimize import root

        self._define(
            self._before_solving if start is None else self._before_solving - self._for_guesses, values
        )
        known = {name: rounded(value) for name, value in values.items()}
        guesses = (rounded(evaluate_mp(node, values, self.functions)) for node in self.unknowns.values())
        guess = np.array([*(guesses if start is None else start)])

        sides = partial(self.sides_at, known)
        with np.errstate(all="ignore"):
            kind = np.result_type(guess, sides(guess), float)
            guess = guess.astype(kind)
            # A guess may be exact already, so the size of an equation's terms is also taken beside it.
            initial = np.fmax(
                *(
                    np.abs(sides(at)).sum(axis=1)
                    for at in (guess, guess * (1 + 0.01 * np.arange(1, len(guess) + 1)))
                )
            )
            for method in ("hybr", "lm") if start is None else ("hybr",):
                found = root(
                    lambda x: (sides(np.ascontiguousarray(x).view(kind)) @ [1, -1]).astype(kind).view(float),
                    guess.view(float),
                    method=method,
                    tol=1e-13 if start is None else 1e-9,
                    options=None if start is None else {"maxfev": 15 * (len(guess) + 2)},
                ).x.view(kind)
                final = sides(found)
                slack = (1e-9 * np.abs(final).sum(axis=1) + 1e-12 * initial) * (1 if start is None else 1e3)
                if np.all(np.abs(final @ [1, -1]) <= slack):
                    return dict(zip(self.unknowns, map(mpmath.mpmathify, found.tolist()), strict=True))
        if not np.isfinite(initial).all() and any(map(is_rough, self.system)):
            raise Unvouched("the system has no value that can be vouched for at the starting guess")
        raise Undefined(f"the solver did not converge on {', '.join(self.unknowns)} from the starting guess")
