"""Exact rational functions of many variables, on FLINT's polynomials, with a limit on the work.

SymPy's own are a hundred times slower at the greatest common divisors that every sum needs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from time import thread_time
from typing import Any

import flint
import numpy as np
import sympy as sp

from .display import in_order, positive_first
from .ensembles import Values, number

_VARIABLES = 64
_MOST_TERMS = 4000
_MOST_DEGREE = 200


class TooSlow(Exception):
    """The algebra has outgrown its limits. Whoever catches this falls back on a less reduced form."""


class Field:
    """Quotients of integer polynomials. Whatever is not rational, such as sqrt(s), is one more variable."""

    def __init__(self, seconds: float) -> None:
        self.context = flint.fmpz_mpoly_ctx.get(("x", _VARIABLES), "lex")
        self.generators = self.context.gens()
        self.atoms: list[Any] = []
        # A point at which factors are written positive, as 1 - c below one and c - 1 above.
        self.reference: Values = {}
        self.zero, self.one = (
            Quotient(self.context.constant(k), self.context.constant(1), self) for k in (0, 1)
        )
        self.allow(seconds)

    def allow(self, seconds: float) -> None:
        """Start a new allowance of processor time."""
        self._deadline = thread_time() + seconds

    def guard(self, *polynomials: Any) -> None:
        """A call into FLINT cannot be interrupted, so what goes into it is kept small."""
        if thread_time() > self._deadline or any(len(p) > _MOST_TERMS for p in polynomials):
            raise TooSlow

    def index(self, atom: Any) -> int:
        if atom not in self.atoms:
            if len(self.atoms) == _VARIABLES:
                raise TooSlow
            self.atoms.append(atom)
        return self.atoms.index(atom)

    @property
    def hidden(self) -> set[Any]:
        """The symbols inside atoms, which no substitution reaches."""
        return {symbol for atom in self.atoms if not atom.is_Symbol for symbol in atom.free_symbols}

    def whole(self, polynomial: Any) -> "Quotient":
        return Quotient(polynomial, self.one.top, self)

    def read(self, expression: Any) -> "Quotient":
        expression = sp.sympify(expression)
        if expression.is_Rational:
            return Quotient(self.context.constant(expression.p), self.context.constant(expression.q), self)
        if expression.is_Add:
            return sum(map(self.read, expression.args), self.zero)
        if expression.is_Mul:
            found = self.one
            for factor in expression.args:
                found *= self.read(factor)
            return found
        if expression.is_Pow and expression.exp.is_Rational and abs(expression.exp.p) <= _MOST_DEGREE:
            base, power = expression.base, expression.exp
            if power.q == 1 or power.p != 1:
                root, found = self.read(base ** sp.Rational(1, power.q)), self.one
                for _ in range(abs(power.p)):
                    found *= root
                return found if power > 0 else self.one / found
        return self.whole(self.generators[self.index(expression)])

    def used(self, polynomial: Any) -> set[Any]:
        return {atom for atom, degree in zip(self.atoms, polynomial.degrees(), strict=False) if degree > 0}

    def degree(self, polynomial: Any, atom: Any) -> int:
        return int(polynomial.degrees()[self.index(atom)])

    def coefficients(self, polynomial: Any, atom: Any) -> list[Any]:
        """By rising power of `atom`."""
        index, found = self.index(atom), []
        while not polynomial.is_zero():
            found.append(polynomial.subs({index: 0}))
            polynomial = (polynomial - found[-1]) / self.generators[index]
        return found

    def written(self, polynomial: Any) -> Any:
        terms = [
            sp.Mul(int(c), *(atom ** int(k) for atom, k in zip(self.atoms, powers, strict=False) if k))
            for powers, c in polynomial.terms()
        ]
        return positive_first(sp.Add(*terms))

    def factors(self, polynomial: Any) -> tuple[Any, list[Any]]:
        """A number, and the other factors in SymPy."""
        content, factors = polynomial.factor()
        scalar, found = sp.Integer(int(content)), []
        for factor, power in factors:
            sign = self._sign(factor)
            scalar *= sign ** int(power)
            found.append(self.written(sign * factor) ** int(power))
        return scalar, found

    def _sign(self, polynomial: Any) -> int:
        signs = [1 if c > 0 else -1 for c in polynomial.coeffs()]
        known = all(atom.free_symbols <= self.reference.keys() for atom in self.used(polynomial))
        if known and len(set(signs)) > 1 and (value := self._terms(polynomial, [self.reference]).sum().real):
            return -1 if value < 0 else 1
        return -1 if sum(signs) < 0 else 1

    def collected(self, polynomial: Any, atom: Any) -> Any:
        """In powers of `atom`, with factored coefficients."""
        parts = self.coefficients(polynomial, atom)
        terms = [self.whole(part).written(atom**k) for k, part in enumerate(parts)][::-1]
        if terms[0].could_extract_minus_sign():
            terms = [self.whole(-part).written(atom**k) for k, part in enumerate(parts)][::-1]
        return in_order(*terms)

    def vanishes(self, polynomial: Any, samples: Sequence[Values]) -> bool:
        """Whether it is zero, to rounding, at each of some points that lie close together."""
        terms = self._terms(polynomial, samples)
        return bool(np.abs(terms.sum(axis=1)).max() <= 1e-10 * np.abs(terms).sum(axis=1).max() < np.inf)

    def _terms(self, polynomial: Any, samples: Sequence[Values]) -> np.ndarray:
        """(samples, terms), up to a positive factor."""
        atoms = sorted(self.used(polynomial), key=self.index)
        indices = [self.index(atom) for atom in atoms]
        powers = np.array([[int(monomial[i]) for i in indices] for monomial in polynomial.monoms()])
        largest = max(abs(int(c)) for c in polynomial.coeffs())
        weights = np.array([int(c) / largest for c in polynomial.coeffs()])
        points = np.array([[number(atom, values) for atom in atoms] for values in samples])
        with np.errstate(all="ignore"):
            return weights * (points[:, None, :] ** powers).prod(axis=2)


@dataclass(frozen=True, eq=False)
class Quotient:
    """In lowest terms, with the leading coefficient of `bottom` positive."""

    top: Any
    bottom: Any
    field: Field

    def _reduced(self, top: Any, bottom: Any) -> "Quotient":
        if bottom.is_zero():
            raise TooSlow
        self.field.guard(top, bottom)
        if not bottom.is_one():
            common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
            top, bottom = top / common, bottom / common
        return Quotient(top, bottom, self.field)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __len__(self) -> int:
        return len(self.top) + len(self.bottom)

    def __neg__(self) -> "Quotient":
        return Quotient(-self.top, self.bottom, self.field)

    def __add__(self, other: "Quotient") -> "Quotient":
        if not (self and other):
            return self or other
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return self._reduced(self.top * theirs + other.top * mine, mine * other.bottom)

    def __sub__(self, other: "Quotient") -> "Quotient":
        return self + -other

    def __mul__(self, other: "Quotient") -> "Quotient":
        if not (self and other):
            return self.field.zero
        if len(self) * len(other) > 100 * _MOST_TERMS:
            raise TooSlow
        first, second = self._reduced(self.top, other.bottom), self._reduced(other.top, self.bottom)
        return Quotient(first.top * second.top, first.bottom * second.bottom, self.field)

    def __truediv__(self, other: "Quotient") -> "Quotient":
        return self * self._reduced(other.bottom, other.top)

    @property
    def atoms(self) -> set[Any]:
        return self.field.used(self.top) | self.field.used(self.bottom)

    @property
    def symbols(self) -> set[Any]:
        """Those inside an atom too."""
        return {symbol for atom in self.atoms for symbol in atom.free_symbols}

    def substituted(self, replacements: Mapping[Any, "Quotient"]) -> "Quotient":
        """The replacements are made all at once."""
        field = self.field

        def horner(polynomial: Any, atoms: list[Any]) -> Quotient:
            if not atoms:
                return field.whole(polynomial)
            found = field.zero
            for part in reversed(field.coefficients(polynomial, atoms[0])):
                found = found * replacements[atoms[0]] + horner(part, atoms[1:])
            return found

        present = self.atoms
        atoms = [atom for atom in replacements if atom in present]
        return horner(self.top, atoms) / horner(self.bottom, atoms) if atoms else self

    def derivative(self, atom: Any) -> "Quotient":
        index = self.field.index(atom)
        top = self.top.derivative(index) * self.bottom - self.top * self.bottom.derivative(index)
        return self._reduced(top, self.bottom**2)

    def written(self, times: Any = 1) -> Any:
        """Factored, in SymPy."""
        if not self:
            return sp.S.Zero
        (first, above), (second, below) = self.field.factors(self.top), self.field.factors(self.bottom)
        return product(first / second, sp.Mul(times, *above, *(1 / factor for factor in below)))


def product(first: Any, second: Any) -> Any:
    """SymPy would multiply a fraction into a sum."""
    if first.is_Rational and second.is_Add and first != 1:
        return positive_first(first * second) if first == -1 else sp.Mul(first, second, evaluate=False)
    return first * second


def inverted(
    matrix: Mapping[tuple[Any, Any], Quotient], keys: Sequence[Any], field: Field
) -> tuple[dict[Any, Quotient], dict[Any, Quotient]]:
    """The entries of the inverse that are not zero, by Gauss-Jordan elimination on the simplest pivots.

    Then the pivots by row, whose product is the determinant up to its sign.
    """
    left = {i: {j: x for j in keys if (x := matrix.get((i, j)))} for i in keys}
    right = {i: {i: field.one} for i in keys}
    solved: dict[Any, Any] = {}
    pivots = {}
    while len(solved) < len(keys):
        choices = [(len(x), len(left[i]), i, j) for i in keys if i not in solved for j, x in left[i].items()]
        if not choices:
            raise TooSlow
        *_, row, column = min(choices, key=lambda choice: choice[:2])
        pivot = pivots[row] = left[row][column]
        solved[row] = column
        for side in (left, right):
            side[row] = {j: x / pivot for j, x in side[row].items()}
        for other in keys:
            if other != row and (factor := left[other].get(column)):
                for side in (left, right):
                    for j, x in side[row].items():
                        side[other][j] = side[other].get(j, field.zero) - factor * x
                    side[other] = {j: x for j, x in side[other].items() if x}
    return {(column, j): x for row, column in solved.items() for j, x in right[row].items()}, pivots
