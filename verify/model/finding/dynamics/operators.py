"""Takes apart an expression that is linear in a density, through its shifts and derivatives."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ....errors import NotationError
from ....evaluation.arrays.derivatives import unfolded
from ....notation.building import ONE, ZERO
from ....notation.queries import SYMBOLS, constant_value, name_of, parts
from ....notation.tree import (
    Apply,
    Derivative,
    Name,
    Node,
    Power,
    Product,
    Sum,
    integer,
    names,
    negated,
    substituted,
)
from ..algebra import over, plus, tidy, times
from ..text.mending import NOW
from ..text.naming import flat_name, indices_of


class NotLinear(Exception):
    """The expression is no sum of terms that each have the density once."""


class Term(NamedTuple):
    """The derivative, `by` each of these letters, of a coefficient times the density `name` at `place`."""

    name: str
    place: tuple[Node, ...]
    by: tuple[str, ...] = ()


Terms = dict[Term, Node]


def place_of(mention: Node) -> tuple[Node, ...]:
    """Its subscripts and arguments, less the time."""
    arguments = mention.arguments if isinstance(mention, Apply) else ()
    return tuple(tidy(each) for each in (*indices_of(mention), *arguments) if each != NOW)


def _gathered(pairs: Iterable[tuple[Term, Node]]) -> Terms:
    found: Terms = {}
    for term, coefficient in pairs:
        found[term] = plus(found.get(term, ZERO), coefficient)
    return {term: coefficient for term, coefficient in found.items() if coefficient != ZERO}


def _differentiated(terms: Terms, letter: str) -> Terms:
    return {term._replace(by=tuple(sorted((*term.by, letter)))): own for term, own in terms.items()}


def _slope(factor: Node, letter: str) -> Node:
    """It stays a derivative if it has a function that is yet to be written out."""
    slope = Derivative(factor, Name(letter))
    with suppress(NotationError):
        return slope if any(isinstance(part, Derivative) for part in parts(factor)) else unfolded(slope)
    return slope


def _multiplied(factor: Node, terms: Terms) -> Terms:
    """The factor goes inside each derivative, by f g' = (f g)' - f' g."""
    found: list[tuple[Term, Node]] = []
    for term, coefficient in terms.items():
        if letter := next((each for each in term.by if each in names(factor)), None):
            at = term.by.index(letter)
            inner = {term._replace(by=term.by[:at] + term.by[at + 1 :]): coefficient}
            found += _differentiated(_multiplied(factor, inner), letter).items()
            found += _multiplied(negated(_slope(factor, letter)), inner).items()
        else:
            found.append((term, times(factor, coefficient)))
    return _gathered(found)


@dataclass(frozen=True)
class Linear:
    """`densities` are their names. If it `has_steps`, E and E_n are van Kampen's step operators."""

    densities: Collection[str]
    has_steps: bool = False

    def is_density(self, node: Node) -> bool:
        return isinstance(node, SYMBOLS) and name_of(node) in self.densities

    def has_density(self, node: Node) -> bool:
        return any(map(self.is_density, parts(node)))

    def terms(self, node: Node) -> Terms:
        """Raises `NotLinear`."""
        match node:
            case _ if self.is_density(node):
                return {Term(name_of(node), place_of(node), (NOW.name,) * getattr(node, "primes", 0)): ONE}
            case Sum(signed):
                each = (
                    (sign, pair) for sign, part in signed if part != ZERO for pair in self.terms(part).items()
                )
                return _gathered((term, own if sign > 0 else negated(own)) for sign, (term, own) in each)
            case Derivative(body, Name(letter), order) if constant_value(order) in (1, 2):
                once = _differentiated(self.terms(body), letter)
                return once if order == ONE else _differentiated(once, letter)
            case Product(factors):
                holding = [at for at, (_, factor) in enumerate(factors) if self.has_density(factor)]
                if len(holding) == 1 and factors[at := holding[0]][0] > 0:
                    return self._acting(Product(factors[:at] + factors[at + 1 :]), self.terms(factors[at][1]))
        raise NotLinear

    def _is_step(self, node: Node) -> bool:
        return self.has_steps and isinstance(node, SYMBOLS) and name_of(node).partition("_")[0] == "E"

    def _acting(self, operator: Node, terms: Terms) -> Terms:
        if not any(map(self._is_step, parts(operator))):
            return _multiplied(operator, terms)
        if isinstance(operator, Sum):
            each = (_multiplied(integer(sign), self._acting(part, terms)) for sign, part in operator.terms)
            return _gathered(pair for own in each for pair in own.items())
        if isinstance(operator, Product):
            for sign, factor in reversed(operator.factors):
                terms = self._acting(factor if sign > 0 else over(ONE, factor), terms)
            return terms
        step, count = (operator.base, operator.exponent) if isinstance(operator, Power) else (operator, ONE)
        if isinstance(step, Apply) or not self._is_step(step) or names(count):
            raise NotLinear
        found: Terms = {}
        for term, coefficient in terms.items():
            own = [name for each in term.place for name in names(each)]
            letter = flat_name(name_of(step), indices_of(step))[2:] or (own[0] if len(own) == 1 else "")
            if letter not in own:
                raise NotLinear
            moved = {letter: plus(Name(letter), count)}
            place = tuple(tidy(substituted(each, moved)) for each in term.place)
            found[term._replace(place=place)] = substituted(coefficient, moved)
        return found
