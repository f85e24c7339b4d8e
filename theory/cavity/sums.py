"""Step 1: as the size grows, each sum becomes an average over a family of sites and a random field."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import sympy as sp

from .dynamics import ONE, ZERO, Names, OutsideClass, RandomDynamics, Response, Theta, entry, name_of, written
from .laws import law_of, moments

__all__: list[str] = []

# A product of standardised entries of independent matrices. With each name goes whether the entry is
# written [source, receiver].
Monomial = tuple[tuple[str, bool], ...]
# Stands for a random term that is not followed. It must vanish as the size grows.
_UNFOLLOWED = sp.Dummy("unfollowed", real=True)


@dataclass(frozen=True)
class Field:
    """The sum over the sites j of `source` of coupling[i,j]*emitted[j]/sqrt(size), at a site i of `receiver`.

    A family is named by its range. The coupling is a combination of monomials.
    """

    receiver: Any
    source: Any
    emitted: Any
    coupling: tuple[tuple[Monomial, Any], ...]


def check_continuous(expression: Any, moving: set[Any]) -> None:
    """Refuses a jump in a function of the state, at which a response would be infinite."""
    for switch in expression.atoms(Theta):
        (gap,) = switch.args
        if not (state := gap.free_symbols & moving):
            continue
        jump = expression.xreplace({switch: ONE}) - expression.xreplace({switch: ZERO})
        places = (
            {x: x - gap / slope} for x in sp.ordered(state) if (slope := gap.diff(x)) and not slope.has(x)
        )
        if not any(sp.simplify(jump.xreplace(place)) == 0 for place in places):
            raise OutsideClass(f"it jumps where {written(gap)} = 0, so the response there is infinite")


class Sites:
    """The dynamics of one site of each family, in plain symbols, in the limit of a large size.

    families: the family of each symbol that differs between sites.
    rates: by variable. Those of `instant` stand for a function of a field, and have no inertia.
    averages: the symbol of each (family, integrand).
    """

    def __init__(self, dynamics: RandomDynamics, names: Names) -> None:
        self.dynamics, self.names, self.size = dynamics, names, dynamics.size
        self.ranges = dict(dynamics.ranges)
        self.fields: dict[Any, Field] = {}
        self.averages: dict[tuple[Any, Any], Any] = {}
        self.rates: dict[Any, Any] = {}
        self.instant: set[Any] = set()
        self._matrices = {name_of(d.entry): d for d in dynamics.drawn if len(_indices(d.entry)) > 1}
        self._correlations = {
            (name_of(one), name_of(other), _indices(one) != _indices(other)): value
            for first, second, value in dynamics.correlations
            for one, other in ((first, second), (second, first))
        }
        own = [*dynamics.rates, *dynamics.probes, *(each.entry for each in dynamics.drawn)]
        self.families = {entry(name_of(x)): self.ranges[x.indices[0]] for x in own if len(_indices(x)) == 1}
        self._variables = {entry(name_of(x)) for x in dynamics.rates}
        self._owner, self._titles = None, None
        self._titles = self._observed_averages()
        for variable, rate in dynamics.rates.items():
            self._owner = name_of(variable)
            try:
                self.rates[entry(self._owner)] = found = self.reduced(rate)
                check_continuous(found, self.moving)
            except OutsideClass as error:
                raise OutsideClass(f'in the rate of "{self._owner}": {error}') from None

    def _observed_averages(self) -> dict[tuple[Any, Any], Any]:
        """An average that the model observes goes by that name."""
        found = {}
        for name, value in self.dynamics.observables.items():
            if not any(name_of(part) in self._matrices for part in value.atoms(sp.Indexed)):
                with suppress(OutsideClass):
                    found.setdefault(self.reduced(value), entry(name))
        averages, self.averages = self.averages, {}
        return {key: found[symbol] for key, symbol in averages.items() if symbol in found}

    def owner(self, expression: Any) -> Any:
        """The first variable in it, for naming what comes of it."""
        return next(sp.ordered(expression.free_symbols & self._variables), None)

    def turn(self, h: Any) -> None:
        """Writes -h for h."""
        self.rates = {x: rate.xreplace({h: -h}) for x, rate in self.rates.items()}
        self.averages = {(n, f.xreplace({h: -h})): symbol for (n, f), symbol in self.averages.items()}

    @property
    def moving(self) -> set[Any]:
        return self._variables | self.instant | self.fields.keys()

    def reduced(self, expression: Any) -> Any:
        """The limit of an expression with at most one free index."""
        found = self._summed(expression)
        for part in found.atoms(sp.Sum):
            raise OutsideClass(f"{written(part)} depends on two indices, and is not summed linearly")
        return _of_site(self._vanished(self.limit(found)))

    def _vanished(self, expression: Any) -> Any:
        if expression.has(_UNFOLLOWED):
            raise OutsideClass("a single coupling, or a power of one, stays random as the size grows")
        return expression

    def leading(self, expression: Any) -> tuple[Any, Any]:
        """The coefficient and the power of the leading term in the size."""
        if not expression.has(self.size):
            return expression, ZERO
        small, masks = sp.Dummy(positive=True), {}

        def masked(part: Any) -> Any:
            if part.is_Function or part.is_Indexed or (part.is_Pow and not part.exp.is_Rational):
                return masks.setdefault(part, sp.Dummy(real=True))
            return part.func(*map(masked, part.args)) if part.args else part

        term = masked(expression).xreplace({self.size: small**-2}).as_leading_term(small)
        coefficient, power = term.as_coeff_exponent(small)
        found = coefficient.xreplace({mask: self._inner_limit(part) for part, mask in masks.items()})
        if found.has(small, sp.zoo, sp.nan) or (found == 0 and coefficient != 0):
            raise OutsideClass(f"{written(expression)} has no leading power of {self.size} that was found")
        return found, -power / 2

    def _inner_limit(self, call: Any) -> Any:
        if isinstance(call, Theta):
            return Theta(self.leading(call.args[0])[0])
        return call.func(*map(self.limit, call.args)) if call.has(self.size) else call

    def limit(self, expression: Any) -> Any:
        coefficient, power = self.leading(expression)
        if power > 0:
            n = self.size
            raise OutsideClass(
                f"a term grows as {written(n**power)}. Variables must be of order 1, and a coupling needs "
                f"a mean and a variance of order 1/{n}"
            )
        return coefficient if power == 0 else ZERO

    def share(self, family: Any) -> Any:
        """Its number of sites, over the size."""
        coefficient, power = self.leading(family)
        if power != 1:
            raise OutsideClass(
                f"the range {written(family)} must grow in proportion to {self.size}, as c*{self.size} does"
            )
        return coefficient

    def _free(self, expression: Any) -> set[Any]:
        return expression.free_symbols & self.ranges.keys()

    def _summed(self, expression: Any) -> Any:
        """Inner sums first. One that has two free indices waits for the sum around it."""
        if isinstance(expression, sp.Sum):
            found = self._summed(expression.function)
            for index in expression.variables:
                is_waiting = len(self._free(found) - {index}) > 1
                found = (
                    sp.Sum(found, (index, 1, self.ranges[index])) if is_waiting else self._total(found, index)
                )
            return found
        if expression.is_Indexed and name_of(expression) in self._matrices:
            return self._standardised(expression)
        if isinstance(expression, Response) and len(self._free(expression)) != 1:
            raise OutsideClass("only the response of a site to its own parameter is derived")
        is_plain = not expression.has(sp.Sum, sp.Indexed) or expression.is_Indexed
        return expression if is_plain else expression.func(*map(self._summed, expression.args))

    def _standardised(self, element: Any) -> Any:
        """An entry as its mean plus its spread times an entry of mean 0 and variance 1, of the same name."""
        drawn = self._matrices[name := name_of(element)]
        if len(element.indices) > 2:
            raise OutsideClass(f'"{name}" has {len(element.indices)} indices, and a coupling has two')
        if any(drawn.arguments[k].has(self.size) for k in law_of(drawn).shapes):
            raise OutsideClass(
                f'the shape of the {drawn.law} law of "{name}" depends on {self.size}, as in a sparse '
                "matrix, so its sums need not be Gaussian"
            )
        places = dict(zip(drawn.entry.indices, element.indices, strict=True))
        centre, variance = (self._summed(sp.sympify(each).xreplace(places)) for each in moments(drawn))
        fraction: Any = sp.together(variance)
        factors = sp.Mul.make_args(sp.factor_terms(fraction))
        # Each group of factors is taken as positive, so that the root separates.
        groups: Any = sp.sift(factors, lambda part: frozenset(self._free(part)) or part.is_positive is True)
        roots = [sp.Mul(*parts) for parts in groups.values()]
        spread = sp.Mul(*(sp.sqrt(abs(root) if self._free(root) else root) for root in roots))
        return centre + spread * (element if len(set(element.indices)) == 2 else _UNFOLLOWED)

    def _terms(self, body: Any, index: Any) -> Iterator[Any]:
        """`body`, multiplied out as far as it mixes this index with another."""
        free = self._free(body)
        if index in free and len(free) > 1 and body.is_Add:
            for part in body.args:
                yield from self._terms(part, index)
        elif index in free and len(free) > 1 and (body.is_Mul or _is_whole_power(body)):
            parts = body.args if body.is_Mul else [body.base] * body.exp
            yield from (sp.Mul(*each) for each in product(*(self._terms(part, index) for part in parts)))
        else:
            yield body

    def _total(self, body: Any, index: Any) -> Any:
        family, found, couplings = self.ranges[index], [], defaultdict(lambda: defaultdict(int))
        for term in sp.Add.make_args(sp.Add(*self._terms(body, index))):
            own: Any = sp.sift(sp.Mul.make_args(term), lambda part: self._role(part, index))
            outside, emitted, mixed = sp.Mul(*own["outside"]), sp.Mul(*own["own"]), own["mixed"]
            if delta := next((part for part in mixed if isinstance(part, sp.KroneckerDelta)), None):
                (other,) = set(delta.args) - {index}
                found.append(self._on_diagonal(term.xreplace({index: other})))
            elif inner := next((part for part in mixed if isinstance(part, sp.Sum)), None):
                found.append(self._exchanged(term / inner, inner, index))
            else:
                monomial, centre = self._monomial(mixed, index)
                found.append(outside * centre * self.size * self.share(family) * self.mean(family, emitted))
                if mixed and monomial is None:
                    found.append(outside * _UNFOLLOWED * self.size ** (self.leading(emitted)[1] + sp.S.Half))
                elif mixed:
                    (receiver,) = self._free(sp.Mul(*mixed)) - {index}
                    constant, local = self._constant_part(outside)
                    scale, emitted = self._constant_part(emitted)
                    couplings[receiver, local, emitted][monomial] += constant * scale
        for (receiver, local, emitted), coupling in couplings.items():
            found.append(local * self._field(receiver, family, emitted, coupling))
        return sp.Add(*found)

    def _role(self, factor: Any, index: Any) -> str:
        free = self._free(factor)
        return "outside" if index not in free else "own" if len(free) == 1 else "mixed"

    def _constant_part(self, term: Any) -> tuple[Any, Any]:
        """The factor that the parameters alone decide, and the rest."""
        return term.as_independent(*self.ranges, *self._variables, *self.averages.values(), as_Add=False)

    def _on_diagonal(self, term: Any) -> Any:
        entries = (each for each in term.atoms(sp.Indexed) if name_of(each) in self._matrices)
        return self._summed_again(
            term.xreplace({e: _UNFOLLOWED for e in entries if len(set(e.indices)) == 1})
        )

    def _summed_again(self, term: Any) -> Any:
        """Takes the sums that were waiting and now have one free index."""
        ready = (part for part in term.atoms(sp.Sum) if len(self._free(part)) < 2 and len(part.limits) == 1)
        return term.xreplace({part: self._total(part.function, part.variables[0]) for part in ready})

    def _exchanged(self, factor: Any, inner: Any, index: Any) -> Any:
        """The sum over `index` is taken first, as in a product of two matrices."""
        *first, (last, _, size) = inner.limits
        self.ranges[fresh := sp.Dummy(last.name, integer=True)] = size
        body = (sp.Sum(inner.function, *first) if first else inner.function).xreplace({last: fresh})
        return self._total(self._total(factor * body, index), fresh)

    def _monomial(self, factors: list[Any], index: Any) -> tuple[Monomial | None, Any]:
        """A product of entries, unless some are correlated, and its mean."""
        entries = []
        for factor in factors:
            base, power = (factor.base, factor.exp) if _is_whole_power(factor) else (factor, 1)
            if not base.is_Indexed:
                raise OutsideClass(
                    f"{written(factor)} is no product of couplings and of functions of one site each"
                )
            entries += [(name_of(base), base.indices[0] == index)] * power
        if len(self._free(sp.Mul(*factors))) > 2:
            raise OutsideClass(f"{written(sp.Mul(*factors))} joins three sites, and a coupling joins two")
        pairs = [(a, b) for k, a in enumerate(entries) for b in entries[:k] if self._correlation(a, b) != 0]
        if not pairs:
            return tuple(sorted(entries)), int(not entries)
        if len(entries) > 2:
            raise OutsideClass(f"{written(sp.Mul(*factors))} is of too high a degree in the couplings")
        return None, self._correlation(*pairs[0])

    def _correlation(self, one: tuple[str, bool], other: tuple[str, bool]) -> Any:
        return 1 if one == other else self._correlations.get((one[0], other[0], one[1] != other[1]), 0)

    def site_correlation(self, one: Any, other: Any) -> Any:
        return self._correlation((one.name, False), (other.name, False))

    def covariance(self, one: Field, other: Field, *, transposed: bool = False) -> Any:
        """Of coupling[i,j] of one field with coupling[i,j] of another, or with its coupling[j,i]."""
        ends = (other.source, other.receiver) if transposed else (other.receiver, other.source)
        if (one.receiver, one.source) != ends:
            return ZERO
        total = ZERO
        for (first, a), (second, b) in product(one.coupling, other.coupling):
            if len(first) == len(second):
                table = [[self._correlation(x, (y, way != transposed)) for y, way in second] for x in first]
                total += a * b * sp.Matrix(table).per()
        return sp.factor_terms(total)

    def mean(self, family: Any, integrand: Any) -> Any:
        """The mean over a family of a function of one site, term by term."""
        total = ZERO
        for term in sp.Add.make_args(sp.expand_mul(_of_site(integrand))):
            coefficient, power = self.leading(term)
            constant, own = coefficient.as_independent(*self.families, as_Add=False)
            total += self.size**power * constant * self.average(family, self._vanished(own))
        return total

    def average(self, family: Any, integrand: Any) -> Any:
        if integrand == 1:
            return ONE
        if (key := (family, integrand)) not in self.averages and self._titles is None:
            self.averages[key] = sp.Dummy(real=True)
        elif key not in self.averages and self._titles is not None:
            letter = "q" if integrand.is_Pow and integrand.exp == 2 else "m"
            letter = "chi" if isinstance(integrand, Response) else letter
            self.averages[key] = self._titles.get(key) or self.names.fresh(letter, self.owner(integrand))
        return self.averages[key]

    def _field(self, index: Any, source: Any, emitted: Any, coupling: Mapping[Monomial, Any]) -> Any:
        emitted, growth = self.leading(emitted)
        emitted = _of_site(self._vanished(emitted))
        check_continuous(emitted, self.moving)
        if emitted.has(Response):
            raise OutsideClass("a response is summed against a random matrix")
        if emitted.has(*self.fields):
            emitted = self._instant(source, emitted)
        orders = {monomial: self.leading(value) for monomial, value in coupling.items() if value != 0}
        if not orders:
            return ZERO
        power = max(own for _, own in orders.values())
        kept = tuple(sorted((monomial, value) for monomial, (value, own) in orders.items() if own == power))
        field = Field(self.ranges[index], source, emitted, kept)
        if (symbol := next((h for h, other in self.fields.items() if other == field), None)) is None:
            self.fields[symbol := self.names.fresh("h", self._owner)] = field
            self.families[symbol] = field.receiver
        return self.size ** (power + growth + sp.S.Half) * entry(symbol.name, index)

    def _instant(self, family: Any, value: Any) -> Any:
        """A site that passes on a function of its own field feels the echo, so that needs solving for."""
        if (symbol := next((y for y in self.instant if self.rates[y] == value - y), None)) is None:
            self.instant.add(symbol := self.names.fresh("y"))
            self.rates[symbol], self.families[symbol] = value - symbol, family
        return symbol


def _indices(part: Any) -> tuple[Any, ...]:
    return part.indices if part.is_Indexed else ()


def _is_whole_power(part: Any) -> bool:
    return bool(part.is_Pow and part.exp.is_Integer and 1 < part.exp <= 4)


def _of_site(expression: Any) -> Any:
    return expression.xreplace({part: entry(name_of(part)) for part in expression.atoms(sp.Indexed)})
