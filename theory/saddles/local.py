"""The expansion about one saddle or end, in δ = n^(-1/2), from the Taylor coefficients there.

A variable in which f is stationary moves by δ u, with a Gaussian weight. One at an end where f has a slope
moves by δ² u, with an exponential weight, or a geometric one in a sum. The rest is expanded, and averaged.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product, starmap
from math import factorial, prod
from typing import Any

import sympy as sp

from .exponent import Exponent, bernoulli, slope

__all__: list[str] = []

_DELTA = sp.Dummy("delta")


def _multiplied_out(expression: Any) -> Any:
    """Its sums and products alone. SymPy's `expand` would also multiply out the denominators."""
    if not (expression.is_Add or expression.is_Mul):
        return expression
    parts = [*map(_multiplied_out, expression.args)]
    return sp.Add(*(parts if expression.is_Add else starmap(sp.Mul, product(*map(sp.Add.make_args, parts)))))


def _compact(derivative: Any) -> Any:
    """Left nested, a derivative doubles in size with each order, since its like terms never meet."""
    return min(derivative, _multiplied_out(derivative), key=sp.count_ops)


class LocalExpansion:
    """The contribution is C(n) exp(n f) `prefactor` Σ `coefficients[j]` n^(-j/2), at the saddle.

    It lacks the factor det(-Hessian)^(-1/2) of the variables that are inside, whose sign the contour decides.
    `definitions` gives the derivatives that these use, in order. `sides` is as in `Saddles`.
    `powers` are those of the distance from each end in the amplitude.
    """

    def __init__(self, exponent: Exponent, sides: Sequence[int], n: Any, depth: int) -> None:
        self._exponent, self._sides, self._x, self._depth = exponent, sides, exponent.variables, depth
        self._weights = [2 if abs(side) == 1 else 1 for side in sides]
        self.definitions: dict[Any, Any] = {}
        self._derivative, self._gaussian = cache(self._derivative), cache(self._gaussian)
        self._weight, self.powers = self._regular_weight()
        self._inside = [i for i, side in enumerate(sides) if not side]
        hessian = sp.Matrix([[-self._f(i, j) for j in self._inside] for i in self._inside])
        self.determinant = sp.expand(hessian.det()) if self._inside else sp.S.One
        self._spread = (
            hessian.adjugate() / self.determinant if len(self._inside) > 1 else sp.eye(1) / self.determinant
        )
        self.prefactor = self._weight * (2 * sp.pi / n) ** sp.Rational(len(self._inside), 2)
        for i, side in enumerate(sides):
            self.prefactor *= n if exponent.ranges[i].is_sum else 1
            if side:
                self.prefactor *= self._at_an_end(i, 0).subs(_DELTA, 0) * n ** (
                    -self._weights[i] * (self.powers[i] + 1) / 2
                )
        self.coefficients = self._averaged()

    def _regular_weight(self) -> tuple[Any, list[Any]]:
        """The weight without its powers of the distance from each end, and those powers."""
        powers: list[Any] = [sp.S.Zero] * len(self._x)
        factors = []
        for base, power in (each.as_base_exp() for each in sp.Mul.make_args(self._exponent.weight)):
            for i, (x, lower, upper, is_sum) in enumerate(self._exponent.ranges):
                end, way = lower if self._sides[i] > 0 else upper, sp.sign(self._sides[i])
                if way and not is_sum and base.subs(x, end) == 0:
                    terms = [
                        base.diff(x, j).subs(x, end) * way**j / factorial(j) for j in range(self._depth + 6)
                    ]
                    first = next((j for j, term in enumerate(terms) if term != 0), 0)
                    base = sp.Add(*(term * (way * (x - end)) ** j for j, term in enumerate(terms[first:])))
                    powers[i] += first * power
            factors.append(base**power)
        return sp.Mul(*factors), powers

    def _derivative(self, of: int | None, indices: tuple[int, ...]) -> Any:
        """Of f, or that of the weight times this amplitude, over the weight."""
        if not indices:
            return self._exponent.regular if of is None else self._exponent.amplitudes[of]
        before, x = self._derivative(of, indices[:-1]), self._x[indices[-1]]
        if of is None:
            return slope(before, x) if len(indices) == 1 else _compact(before.diff(x))
        factors = (each.as_base_exp() for each in sp.Mul.make_args(self._weight))
        rate = sum(power * base.diff(x) / base + power.diff(x) * sp.log(base) for base, power in factors)
        return _compact(before.diff(x) + before * rate)

    def _named(self, of: int | None, indices: Sequence[int]) -> Any:
        if (value := self._derivative(of, tuple(sorted(indices)))).is_Rational:
            return value
        subscript = "".join(self._x[i].name for i in sorted(indices))
        symbol = sp.Symbol(("f" if of is None else f"g{of}") + (f"_{subscript}" if subscript else ""))
        self.definitions[symbol] = value
        return symbol

    def _f(self, *indices: int) -> Any:
        return self._named(None, indices)

    def _gaussian(self, indices: tuple[int, ...]) -> Any:
        """Wick's theorem, for a product of the variables that are inside."""
        if not indices:
            return sp.S.One
        first, *rest = indices
        pairs = ((j, rest[: rest.index(j)] + rest[rest.index(j) + 1 :]) for j in set(rest))
        return sp.Add(
            *(rest.count(j) * self._spread[first, j] * self._gaussian(tuple(others)) for j, others in pairs)
        )

    def _at_an_end(self, i: int, m: int) -> Any:
        """The integral or sum of u^m over the distance u from an end, under the leading weight."""
        side, is_sum, power = self._sides[i], self._exponent.ranges[i].is_sum, self.powers[i] + m + 1
        offset = self._exponent.offsets[i][side < 0]
        if abs(side) == 1 and not is_sum:
            return sp.gamma(power) * (-side * self._f(i)) ** -power
        if abs(side) == 1:
            rate = sp.Dummy()
            return (sp.exp(rate * offset) / (1 - sp.exp(rate))).diff(rate, m).subs(rate, side * self._f(i))
        half = self._f(i, i) / 2
        # Euler and Maclaurin's terms, by Hurwitz's zeta function.
        lattice = (
            bernoulli(k, offset) / -k * _DELTA**k * half**j / factorial(j)
            for j, k in enumerate(range(m + 1, self._depth + 1 if is_sum else 0, 2))
        )
        return sp.gamma(power / 2) / 2 * (-half) ** (-power / 2) + sum(lattice)

    def _moment(self, orders: Sequence[int]) -> Any:
        found = self._gaussian(tuple(j for j, i in enumerate(self._inside) for _ in range(orders[i])))
        for i, side in enumerate(self._sides):
            if side:
                ratio = self._at_an_end(i, orders[i]) / self._at_an_end(i, 0).subs(_DELTA, 0)
                found *= sp.sign(side) ** orders[i] * (
                    sp.gammasimp(sp.powsimp(ratio)) if self.powers[i] else ratio
                )
        return found

    def _taylor(self, of: int | None, shift: int) -> Iterator[tuple[int, tuple[int, ...], Any]]:
        """The terms up to the depth, as the power of δ, the powers of the variables, and the coefficient."""
        for orders in product(range(self._depth - shift + 1), repeat=len(self._x)):
            power = shift + sum(a * b for a, b in zip(orders, self._weights, strict=True))
            if (of is None) <= power <= self._depth:
                indices = [i for i, order in enumerate(orders) for _ in range(order)]
                yield power, orders, self._named(of, indices) / prod(map(factorial, orders))

    def _averaged(self) -> list[Any]:
        depth, size = self._depth, len(self._x)
        exponent = [*self._taylor(None, -2)]
        amplitude = [term for j in range(depth // 2 + 1) for term in self._taylor(j, 2 * j)]
        ring, *u = sp.ring([*(sp.Dummy() for _ in self._x), *self.definitions], sp.QQ)

        def series(terms: list[tuple[int, tuple[int, ...], Any]]) -> list[Any]:
            found = [ring.zero] * (depth + 1)
            for power, orders, coefficient in terms:
                found[power] += ring(coefficient) * prod(x**k for x, k in zip(u, orders, strict=False))
            return found

        small, rest, growth = series(exponent), series(amplitude), [ring.one]
        for k in range(1, depth + 1):
            growth.append(sum(j * small[j] * growth[k - j] for j in range(1, k + 1)) / k)
        found = [sp.S.Zero] * (depth + 1)
        for k in range(depth + 1):
            by_orders: Any = defaultdict(dict)
            whole: Any = sum((rest[j] * growth[k - j] for j in range(k + 1)), ring.zero)
            for monomial, number in whole.items():
                by_orders[monomial[:size]][(0,) * size + monomial[size:]] = number
            for orders, terms in by_orders.items():
                moment, coefficient = self._moment(orders), ring(terms).as_expr()
                for j in range(depth - k + 1 if moment.has(_DELTA) else 1):
                    found[k + j] += coefficient * moment.diff(_DELTA, j).subs(_DELTA, 0) / factorial(j)
        return found
