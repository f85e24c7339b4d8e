"""A law with free constants, such as R = A*n^(1/2), and the exponent that it states."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from math import isfinite, nan
from typing import Any

import mpmath

from ...errors import EcoverifyError
from ...notation.tree import Name, Node, Product, Relation, factors_of, rational, unused
from ..formula import Formula, numbers_of
from ..reading import Mathematics
from ..scope import Scope, Undefined

_DIGITS = 80
# Sizes at which a prediction shows its exponent.
_FAR = (1e8, 1e10, 1e12)


@dataclass(frozen=True)
class FreeConstants:
    """`is_local` lets the constants differ with the parameters that the equation does not mention."""

    free: tuple[str, ...]
    is_local: bool = False
    judges_exponent: bool = False


def with_constants(scope: Scope, constants: Mapping[str, float]) -> Scope:
    numbers = {name: rational(Fraction(repr(float(value)))) for name, value in constants.items()}
    return replace(scope, definitions={**numbers, **scope.definitions, **numbers})


def fitted(formula: Formula, constants: Mapping[str, float]) -> Formula:
    return replace(formula, scope=with_constants(formula.scope, constants))


def as_equation(mathematics: Mathematics, taken: set[str]) -> tuple[Mathematics, str | None]:
    """A proportionality as an equation, and the name that its constant was given."""
    relation, scope = mathematics.relation, mathematics.scope
    if "propto" not in relation.operators:
        return mathematics, None
    left, right, *further = relation.sides
    if further:
        raise EcoverifyError("a proportionality has two sides. Make one claim for each link of the chain")
    taken = {*taken, *scope.observables, *scope.definitions, *scope.unknowns}
    name = next((letter for letter in "ABCK" if letter not in taken), unused("A", taken))
    measured, other = (left, right) if scope.measures(left) else (right, left)
    factors = factors_of(other)
    factors = factors[1:] if factors[0][1] == rational(Fraction(1)) else factors
    equation = Relation((measured, Product(((1, Name(name)), *factors))), ("=",))
    return replace(mathematics, relation=equation, scope=with_constants(scope, {name: 1})), name


def check_law(formulas: tuple[Formula, ...], free: tuple[str, ...]) -> None:
    formula = formulas[0]
    scope, form = formula.scope, formula.form
    if len(formula.relation.sides) != 2 or len(formulas) > 1 or form.bound != "=":
        raise EcoverifyError("free constants need one equation: they could meet any bound")
    if idle := [name for name in free if not formula.uses(name)]:
        raise EcoverifyError(f'the free constant "{idle[0]}" is not in the equation')
    if not formula.is_explicit or set(free) & {*scope.reach(form.measured), *scope.reach(*scope.system)}:
        raise EcoverifyError(
            "with free constants, write what is measured on one side, and the constants on the other"
        )


@dataclass(frozen=True)
class Growth:
    """A prediction at `point` as base + shape: the base is what remains when the constants are zero.

    `sign` is +1 if the size grows, and -1 if it vanishes.
    """

    formula: Formula
    free: tuple[str, ...]
    point: Mapping[str, Any]
    size: str
    sign: int = 1

    def _value(self, size: float, constant: float) -> Any:
        values = numbers_of({**self.point, self.size: size} | dict.fromkeys(self.free, constant))
        predicted: Node | None = self.formula.form.predicted
        assert predicted is not None
        return self.formula.scope.value(predicted, values)

    def parts(self, size: float) -> tuple[float, float, float]:
        """The base, the shape, and the logarithm of the shape's magnitude."""
        with mpmath.workdps(_DIGITS):
            try:
                base = self._value(size, 0)
                shape = self._value(size, 1) - base
            except Undefined:
                return nan, nan, nan
            if mpmath.im(shape) or mpmath.im(base):
                return nan, nan, nan
            return float(mpmath.re(base)), float(mpmath.re(shape)), float(mpmath.log(abs(shape)))

    def is_linear(self, size: float) -> bool:
        with mpmath.workdps(_DIGITS):
            none, once, twice = (self._value(size, constant) for constant in (0, 1, 2))
            return bool(abs(twice - 2 * once + none) <= 1e-9 * abs(once - none))

    def slopes(self) -> tuple[float, float]:
        """The exponent of the size in the shape, far out and then further."""
        logs = [self.parts(size**self.sign)[2] for size in _FAR]
        step = self.sign * float(mpmath.log(_FAR[1] / _FAR[0]))
        return (logs[1] - logs[0]) / step, (logs[2] - logs[1]) / step

    def exponent(self) -> float | None:
        """None unless the shape tends to a plain power of the size."""
        far, further = self.slopes()
        return round(further, 4) if isfinite(further) and abs(far - further) < 1e-3 else None
