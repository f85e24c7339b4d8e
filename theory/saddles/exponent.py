"""Writes an integrand as C(n) exp(n f(x)) w(x) (a_0(x) + a_1(x)/n + ...), with Stirling's series for gammas.

The variables are first scaled by powers of n. They carry no assumptions, since a saddle may be complex.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import count, product
from typing import Any, NamedTuple

import sympy as sp

from ..gaussian.averages import in_tanh
from ..random_matrices.display import plain
from ..random_matrices.ensembles import NotDerivable

__all__: list[str] = []

_EPSILON, _LOG_N = sp.Dummy("epsilon", positive=True), sp.Dummy("log_n", positive=True)
# The powers of n that are tried for a variable whose limits do not settle it.
_SCALES = tuple(map(sp.Rational, ("0", "1", "1/2", "1/3", "1/4", "2", "-1/2", "-1")))
_WAVES = (sp.cos, sp.sin, sp.cosh, sp.sinh)
_KINKS = (sp.Abs, sp.sign, sp.Max, sp.Min, sp.floor, sp.ceiling, sp.Piecewise, sp.Heaviside, sp.re, sp.im)
_MOST_TERMS = 16
_NEAR = sp.Rational(1, 20)


class Range(NamedTuple):
    """The limits may hold the variables of the ranges before this one."""

    variable: Any
    lower: Any
    upper: Any
    is_sum: bool = False


@dataclass(frozen=True)
class Exponent:
    """One term of an integrand, with the Jacobian of an integral in `factor`.

    ranges: those of the scaled variables. A sum's first and last terms lie `offsets`/n inside them.
    weight: the part of the amplitude that may be singular. The integrand is zero unless `positive` all are.
    """

    ranges: tuple[Range, ...]
    offsets: tuple[tuple[Any, Any], ...]
    scaling: dict[Any, Any]
    factor: Any
    f: Any
    weight: Any
    amplitudes: tuple[Any, ...]
    positive: tuple[Any, ...]

    @property
    def variables(self) -> tuple[Any, ...]:
        return tuple(each.variable for each in self.ranges)

    @cached_property
    def regular(self) -> Any:
        """f, by its series near the origin if it is 0/0 there, as log(sin(x)/x) is."""
        x, *others = self.variables
        if others or self.positive or self.f.subs(x, 0) is not sp.nan or not self.f.has(1 / x):
            return self.f
        series = self.f.series(x, 0, 2 * len(self.amplitudes) + 6).removeO()
        return sp.Piecewise((series, abs(x) < _NEAR), (self.f, True)) if series.is_polynomial(x) else self.f


def slope(f: Any, x: Any) -> Any:
    """The derivative, without the fractions that cancel in that of x log x."""
    # A lone sinh stays as it is. As tanh cosh, each further derivative would double it.
    terms = [min(term, in_tanh(term), key=sp.count_ops) for term in sp.Add.make_args(f.diff(x))]
    rational = sp.Add(*(term for term in terms if term.is_rational_function(x) and not term.is_polynomial(x)))
    return sp.Add(*terms) - rational + min(rational, sp.cancel(rational), key=sp.count_ops)


def bernoulli(degree: int, x: Any) -> Any:
    """Bernoulli's polynomial."""
    return sp.bernoulli(degree, _EPSILON).subs(_EPSILON, x)


def _leading(expression: Any) -> tuple[Any, Any]:
    """(p, r) for expression = ε^p r, where r is finite at ε = 0."""
    if not expression.has(_EPSILON):
        return sp.S.Zero, expression
    if expression == _EPSILON:
        return sp.S.One, sp.S.One
    powers, rests = zip(*map(_leading, expression.args), strict=True)
    if expression.is_Mul:
        return sum(powers), sp.Mul(*rests)
    if expression.is_Pow and not expression.exp.has(_EPSILON):
        return powers[0] * expression.exp, rests[0] ** expression.exp
    if expression.is_Add and all(power.is_Rational for power in powers):
        terms = (_EPSILON ** (power - min(powers)) * rest for power, rest in zip(powers, rests, strict=True))
        return min(powers), sp.Add(*terms)
    if all(power.is_nonnegative for power in powers):
        return sp.S.Zero, expression.func(*(_EPSILON**p * r for p, r in zip(powers, rests, strict=True)))
    raise NotDerivable


def _taylor(expression: Any, last: int) -> list[Any]:
    found = []
    for j in range(last + 1):
        found.append(expression.subs(_EPSILON, 0))
        expression = expression.diff(_EPSILON) / (j + 1)
    if any(each.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for each in found):
        raise NotDerivable
    return found


class _Logarithm:
    """Takes logarithms in ε = 1/n and log n. `positive` collects the gammas' arguments, over n."""

    def __init__(self, order: int) -> None:
        self.order, self.positive = order, []

    def of(self, factor: Any) -> Any:
        if isinstance(factor, sp.exp):
            return self._within(factor.args[0])
        if _is_steep(factor) and factor.is_Mul:
            return sp.Add(*map(self.of, factor.args))
        if _is_steep(factor) and factor.is_Pow:
            return self._within(factor.exp) * self.of(factor.base)
        if _is_steep(factor) and isinstance(factor, sp.gamma):
            return self._stirling(factor.args[0])
        power, rest = _leading(factor)
        return sp.log(rest) - power * _LOG_N

    def _within(self, exponent: Any) -> Any:
        return exponent.replace(
            lambda part: isinstance(part, sp.log) and part.has(_EPSILON), lambda part: self.of(part.args[0])
        )

    def _stirling(self, argument: Any) -> Any:
        """log Γ(n z + shift), by Bernoulli's polynomials."""
        z, shift = _taylor(scaled := sp.expand(argument * _EPSILON), 1)
        if z == 0 or sp.expand(scaled - z - shift * _EPSILON) != 0:
            raise NotDerivable
        self.positive.append(z)
        tail = (
            bernoulli(j + 1, shift) * (-_EPSILON / z) ** j / (j * (j + 1)) for j in range(1, self.order + 1)
        )
        head = (z / _EPSILON + shift - sp.S.Half) * (sp.log(z) + _LOG_N) - z / _EPSILON
        return head + sp.log(2 * sp.pi) / 2 - sum(tail)


def _is_steep(factor: Any) -> bool:
    """Whether its logarithm may grow like a power of n."""
    growing = [part.exp for part in factor.atoms(sp.Pow)]
    growing += [part.args[0] for part in factor.atoms(sp.exp, sp.gamma, *_WAVES)]
    try:
        return any(_leading(each)[0].is_negative for each in growing)
    except NotDerivable:
        return True


def _terms(body: Any) -> list[Any]:
    """Products whose sum is `body`. Each has one exponent."""
    if body.is_Add and _is_steep(body):
        return [term for each in body.args for term in _terms(each)]
    if body.func in _WAVES and _is_steep(body):
        return _terms(body.rewrite(sp.exp, deep=False))
    is_power = body.is_Pow and body.exp.is_Integer and 0 < body.exp < _MOST_TERMS
    if not (body.is_Mul or is_power):
        return [body]
    factors = [body.base] * int(body.exp) if is_power else body.args
    found = [sp.S.One]
    for factor in factors:
        found = [*sp.Add.make_args(sp.Add(*(a * b for a in found for b in _terms(factor))))]
        if len(found) > _MOST_TERMS:
            raise NotDerivable
    return found if any(len(_terms(each)) > 1 for each in factors) else [body]


def _exponential(logarithm: Any) -> Any:
    """With c log(u) as u^c, which has the same branch."""
    logs = sorted(logarithm.atoms(sp.log), key=str)
    parts: Any = sp.collect(sp.expand_mul(logarithm), logs, evaluate=False)
    return sp.Mul(*(key.args[0] ** c if key in logs else sp.exp(key * c) for key, c in parts.items()))


def _tidied(f: Any) -> Any:
    return sp.collect(sp.expand_mul(f), sorted(f.atoms(sp.log), key=str))


def _separated(term: Any, variables: Sequence[Any], order: int) -> tuple[Any, ...]:
    """The last five fields of an `Exponent`, with the factor in ε and log n."""
    taking, factor, amplitude = _Logarithm(order), sp.S.One, sp.S.One
    powers: dict[int, Any] = dict.fromkeys(range(-1, order + 1), sp.S.Zero)
    for part in sp.Mul.make_args(term):
        if not _is_steep(part):
            power, rest = _leading(part) if part.has(*variables) else (0, sp.S.One)
            factor *= _EPSILON**power if part.has(*variables) else part
            amplitude *= rest
    logarithm = sp.Add(*(taking.of(part) for part in sp.Mul.make_args(term) if _is_steep(part)))
    outside: Any = sp.S.Zero
    for part in sp.Add.make_args(sp.expand_mul(logarithm)):
        power, rest = _leading(part)
        if part.has(_LOG_N) or not power.is_Integer or power < -1:
            outside += part
        else:
            for j, coefficient in enumerate(_taylor(rest, order - power), power):
                powers[j] += coefficient
    if (outside := sp.expand(outside)).has(*variables) or factor.has(*variables):
        raise NotDerivable
    whole = sp.Mul.make_args(_exponential(powers[0]) * amplitude)
    weights = [each for each in whole if not each.has(_EPSILON) and _is_a_weight(each, variables)]
    rest = sp.Mul(*(each for each in whole if each not in weights))
    rest *= sp.exp(sum(powers[j] * _EPSILON**j for j in range(1, order + 1)))
    constant, weight = sp.Mul(*weights).as_independent(*variables, as_Add=False)
    factor *= constant * _EPSILON ** sp.Mul(-1, outside.coeff(_LOG_N)) * sp.exp(outside.subs(_LOG_N, 0))
    return factor, _tidied(powers[-1]), weight, tuple(_taylor(rest, order)), tuple(taking.positive)


def _is_a_weight(factor: Any, variables: Sequence[Any]) -> bool:
    power = factor.as_base_exp()[1]
    return not factor.has(*variables) or not (power.is_Integer and power > 0)


def _scaled(each: Range, x: Any, power: Any, scaling: dict[Any, Any], n: Any) -> tuple[Range, Any]:
    """The range of x, and the offsets of a sum."""
    ends, offsets = [], []
    for inwards, limit in ((1, each.lower), (-1, each.upper)):
        smooth = limit.args[0] if isinstance(limit, sp.floor | sp.ceiling) else limit
        inside = sp.expand(smooth.xreplace(scaling) / n**power).subs(n, 1 / _EPSILON)
        ends.append(end := inside if inside.is_infinite else _taylor(inside, 0)[0])
        if not each.is_sum and inside != end:
            raise NotDerivable
        whole = {n: sp.Dummy(integer=True), **{k: sp.Dummy(integer=True) for k in scaling}}
        if not limit.xreplace(whole).is_integer:
            limit = sp.ceiling(limit) if inwards > 0 else sp.floor(limit)
        offset = sp.expand(inwards * (limit.xreplace(scaling) - n * end))
        offsets.append(offset if each.is_sum and end.is_finite is not False else sp.S.Zero)
    return Range(x, ends[0], ends[1], each.is_sum), tuple(offsets)


def _fresh(letters: str, taken: set[str]) -> Any:
    names = (f"{letter}{j or ''}" for j in count() for letter in letters)
    taken.add(name := next(each for each in names if each not in taken))
    return sp.Symbol(name)


def _in_gammas(body: Any) -> Any:
    body = body.replace(sp.binomial, lambda n, k: sp.gamma(n + 1) / sp.gamma(k + 1) / sp.gamma(n - k + 1))
    body = body.replace(sp.beta, lambda a, b: sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b))
    body = body.replace(sp.factorial, lambda n: sp.gamma(n + 1))
    return body.replace(sp.loggamma, lambda z: sp.log(sp.gamma(z)))


def exponents(body: Any, ranges: Sequence[Range], n: Any, order: int) -> Iterator[list[Exponent]]:
    """The terms of the integrand, for each scaling of its variables under which it has an exponent."""
    old = [each.variable for each in ranges]
    for kink in sp.ordered(body.atoms(*_KINKS)):
        if kink.has(*old):
            raise NotDerivable(f"{plain(kink)} is not analytic. Split the range, and write out each part")
    is_found = False
    for powers in product(*((sp.S.One,) if each.is_sum else _SCALES for each in ranges)):
        taken = {
            each.name for each in body.free_symbols.union(*(sp.Tuple(*r[:3]).free_symbols for r in ranges))
        }
        new = [_fresh("xyzuvw", taken) if power else k for k, power in zip(old, powers, strict=True)]
        scaling = {k: n**power * x for k, x, power in zip(old, new, powers, strict=True)}
        jacobian = n ** sum(power for power, each in zip(powers, ranges, strict=True) if not each.is_sum)
        found = []
        with suppress(NotDerivable):
            limits, offsets = zip(
                *(_scaled(*each, scaling, n) for each in zip(ranges, new, powers, strict=True)), strict=True
            )
            terms = _terms(_in_gammas(body).xreplace(scaling).xreplace({n: 1 / _EPSILON}))
            found = [
                Exponent(limits, offsets, scaling, jacobian * factor.xreplace({_EPSILON: 1 / n}), *rest)
                for factor, *rest in [_separated(term, new, order) for term in terms]
            ]
        if found and all(each.f.has(x) for each in found for x in new):
            is_found = True
            yield found
    if not is_found:
        raise NotDerivable(
            f"the integrand is not exp({n} f) times a series in 1/{n}, with every variable in f, under any "
            f"scaling by powers of {n}. If another power of {n} is the large one, give that a name"
        )
