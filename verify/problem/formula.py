"""Turns an equation into two numbers to compare: what is measured, and what is predicted for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import mpmath
import numpy as np

from ..evaluation.evaluate import compile_numpy
from ..notation.tree import Name, Node, Number, Relation
from .roots import nearest_root
from .scope import Scope, Undefined, Values, exact, rounded

Bound = Literal["=", "<=", ">="]

_DIGITS = 60
_BOUNDS: dict[str, Bound] = {"<": "<=", "<=": "<=", ">": ">=", ">=": ">="}
_MIRRORED: dict[Bound, Bound] = {"=": "=", "<=": ">=", ">=": "<="}


@dataclass(frozen=True)
class Form:
    """Either two sides to compare, or (with no `predicted`) an observable to compare with a root."""

    measured: Node
    predicted: Node | None
    bound: Bound = "="


def bound_of(relation: Relation) -> Bound:
    return _BOUNDS.get(relation.operators[0], "=")


def form_of(relation: Relation, scope: Scope, opaque: frozenset[str], subject: str | None) -> Form | None:
    """How to compare `relation` with measurements, or None if it has no observable.

    The sides are compared as written, unless both are measured, one is zero, or a `subject` is named.
    """
    left, right = relation.sides
    on_left, on_right = scope.measures(left), scope.measures(right)
    if not (on_left or on_right):
        return None
    bound = bound_of(relation)
    forward, backward = Form(left, right, bound), Form(right, left, _MIRRORED[bound])
    for form, others in ((forward, on_right), (backward, on_left)):
        name = form.measured.name if isinstance(form.measured, Name) else None
        if name in scope.observables and name not in others and subject in (None, name):
            return form
    sides = forward if on_left else backward
    solvable = [name for name in on_left + on_right if name not in opaque]
    vanishes = isinstance(sides.predicted, Number) and sides.predicted.value == 0
    # An author who writes `y - 1 = eps^2` claims the correction, so the tolerance belongs to it.
    as_written = not (on_left and on_right) and not vanishes and subject is None
    if bound != "=" or not solvable or as_written:
        return sides
    return Form(Name(subject if subject in solvable else solvable[0]), None)


def residual_in(
    subject: str, relation: Relation, scope: Scope, columns: Values
) -> Callable[[np.ndarray], np.ndarray]:
    """Left side minus right as a function of `subject`, for each row of `columns`."""
    used = scope.reach(relation)
    chain = [
        (name, compile_numpy(node, scope.functions))
        for name, node in scope.definitions.items()
        if name in used and subject in scope.reach(node)
    ]
    left, right = (compile_numpy(side, scope.functions) for side in relation.sides)

    def residual(x: np.ndarray) -> np.ndarray:
        trial = columns | {subject: x}
        for name, define in chain:
            trial[name] = define(trial)
        return left(trial) - right(trial)

    return residual


def solve_for(
    subject: str, relation: Relation, scope: Scope, columns: Values, near: np.ndarray
) -> np.ndarray:
    """The root in `subject` nearest to `near`, for each row of `columns`."""
    with np.errstate(all="ignore"):
        return nearest_root(residual_in(subject, relation, scope, columns), near)


def stacked(rows: Sequence[Mapping[str, Any]]) -> Values:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def numbers_of(point: Mapping[str, Any]) -> Values:
    return {name: exact(value) for name, value in point.items() if not isinstance(value, str | None)}


@dataclass(frozen=True, eq=False)
class Formula:
    """A two-sided relation with all that its names mean. `subject` and `branch` pick the root."""

    relation: Relation
    scope: Scope
    subject: str | None = None
    branch: Node | None = None
    _known: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def form(self) -> Form:
        form = form_of(self.relation, self.scope, self.scope.opaque(self.relation), self.subject)
        assert form is not None
        return form

    @cached_property
    def observables(self) -> tuple[str, ...]:
        return self.scope.measures(self.relation, *([self.branch] if self.branch else []))

    @cached_property
    def is_direct(self) -> bool:
        """Whether one observable is compared with a prediction that needs no other measurement."""
        measured, predicted = self.form.measured, self.form.predicted
        alone = isinstance(measured, Name) and self.observables == (measured.name,)
        return alone and (predicted is None or not self.scope.measures(predicted))

    @cached_property
    def is_explicit(self) -> bool:
        """Whether the prediction follows from the parameters alone."""
        return self.form.predicted is not None and not self.scope.measures(self.form.predicted)

    def uses(self, name: str | None) -> bool:
        return name in self._names

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset(self.scope.reach(self.relation))

    def is_vacuous(self) -> bool:
        """Whether the observables cancel, as in `mean - mean = 0`. Tried at arbitrary values of all names."""
        if self.form.predicted is not None and self.form.measured in list(map(Name, self.observables)):
            return False
        if self.scope.opaque(self.relation) or self.scope.python_calls(self.relation):
            return False
        used = Scope(definitions=self.scope.definitions).reach(self.relation)
        chain = {
            n: node for n, node in self.scope.definitions.items() if n in used and n in self._measured_names
        }
        gaps = []
        with mpmath.workdps(_DIGITS):
            for scale in (0.83, -0.37, 1.9e3):
                values = {
                    n: (scale + i if n in self.observables else 1) / mpmath.sqrt(i + 2)
                    for i, n in enumerate(used)
                }
                plain = Scope(definitions=chain, functions=self.scope.functions)
                values = {name: value for name, value in values.items() if name not in chain}
                try:
                    left, right = (plain.value(side, values) for side in self.relation.sides)
                except Undefined:
                    # An arbitrary value may lie outside an integral's domain.
                    continue
                gaps.append((left - right, abs(left) + abs(right) + 1e-5))
            return len(gaps) > 1 and all(abs(gap - gaps[0][0]) <= 1e-50 * size for gap, size in gaps)

    def _settled(self, point: Mapping[str, Any]) -> Values:
        """What is known at `point` whatever is measured. It grows as names are resolved."""
        return self._known.setdefault(tuple(point.items()), numbers_of(point))

    @cached_property
    def _measured_names(self) -> frozenset[str]:
        every = (*self.scope.observables, *self.scope.definitions, *self.scope.unknowns)
        return frozenset(name for name in every if self.scope.measures(Name(name)))

    def evaluate(self, node: Node, point: Mapping[str, Any], measured: Mapping[str, complex]) -> complex:
        """`node` as a double. It is computed with many more digits, so cancellation cannot fail a formula."""
        with mpmath.workdps(_DIGITS):
            settled = self._settled(point)
            values = settled | numbers_of(measured)
            result = self.scope.value(node, values)
            settled.update({name: v for name, v in values.items() if name not in self._measured_names})
            if not mpmath.isfinite(result):
                result = self._limit(lambda near: self.scope.value(node, near | numbers_of(measured)), point)
            return rounded(result)

    @staticmethod
    def _limit(value_at: Callable[[Values], Any], point: Mapping[str, Any]) -> Any:
        """The value at a removable singularity: the same from two distances, on both sides."""
        near = [value_at(nudged(numbers_of(point), size)) for size in (1e-15, -3e-16)]
        settled = abs(near[0] - near[1]) <= 1e-6 * max(abs(near[0]), 1e-6)
        return near[0] if settled and mpmath.isfinite(near[0]) else mpmath.nan

    def row(self, point: Mapping[str, Any], measured: Mapping[str, complex], wanted: Sequence[str]) -> Values:
        """Doubles for the `wanted` names."""
        plain = {name: rounded(value) for name, value in self._settled(point).items()} | dict(measured)
        return {
            name: plain[name] if name in plain else self.evaluate(Name(name), point, measured)
            for name in wanted
        }

    def predict(self, point: Mapping[str, Any]) -> complex:
        """The prediction of an explicit formula."""
        key = ("predicted", *point.items())
        if key not in self._known:
            assert self.form.predicted is not None
            self._known[key] = self.evaluate(self.form.predicted, point, {})
        return self._known[key]

    def compare(
        self, point: Mapping[str, Any], rows: Sequence[Mapping[str, complex]], *, one_root: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Measured and predicted for each row of observables. With `one_root`, all take the first's root."""
        side, other = self.form.measured, self.form.predicted
        name = side.name if isinstance(side, Name) else ""
        measured = np.array([row[name] if name in row else self.evaluate(side, point, row) for row in rows])
        if self.is_explicit:
            return measured, np.full(len(rows), self.predict(point))
        if other is not None:
            return measured, np.array([self.evaluate(other, point, row) for row in rows])
        near = np.full_like(measured, measured[0]) if one_root else measured
        if self.branch is not None:
            near = np.array([self.evaluate(self.branch, point, row) for row in rows])
            if not np.isfinite(near).all():
                raise Undefined("the branch has no value")
        columns = stacked([self.row(point, row, self.scope.reach(self.relation)) for row in rows])
        return measured, solve_for(name, self.relation, self.scope, columns, near)


def nudged(values: Values, size: Any) -> Values:
    """`values`, each moved by a different tiny amount."""
    return {
        name: value + mpmath.mpf(size) * mpmath.sqrt(index + 2) * (abs(value) or 1)
        for index, (name, value) in enumerate(values.items())
    }
