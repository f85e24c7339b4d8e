"""The little algebra that reading a model needs, on trees and without SymPy. What it builds is `tidy`."""

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from math import isclose, nan
from zlib import crc32

import numpy as np

from ...evaluation.evaluate import compile_numpy
from ...notation import building
from ...notation.building import ONE, ZERO
from ...notation.functions import FUNCTIONS
from ...notation.printing import to_text
from ...notation.queries import difference, parts, rewritten
from ...notation.tree import (
    Call,
    Constant,
    Indexed,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    integer,
    mapped,
    names,
    negated,
    product_of,
    rational,
    sum_of,
)

_ARITHMETIC = (Number, Name, Sum, Product, Power)
# Larger whole powers are left as they are written.
_MOST_POWER = 8


def plus(*terms: Node) -> Node:
    return tidy(building.plus(*terms))


def minus(left: Node, right: Node) -> Node:
    return tidy(difference(left, right))


def times(*factors: Node) -> Node:
    return tidy(building.times(*factors))


def over(above: Node, below: Node) -> Node:
    return tidy(building.over(above, below))


def squared(node: Node) -> Node:
    return times(node, node)


def root(node: Node) -> Node:
    """Of a spread, whose sign does not matter."""
    number, powers = _powers(node)
    if number == 1 and all(power % 2 == 0 for power in powers.values()):
        return _product(number, {base: power // 2 for base, power in powers.items()})
    return Call("sqrt", (node,))


def tidy(node: Node) -> Node:
    """Without zeros and ones, and with like terms and factors gathered."""
    node = mapped(node, tidy)
    if isinstance(node, Product | Power):
        return _product(*_powers(node))
    if not isinstance(node, Sum):
        return node
    gathered: dict[frozenset[tuple[Node, int]], tuple[Fraction, dict[Node, int]]] = {}
    for sign, term in _terms(node):
        number, powers = _powers(term)
        earlier, powers = gathered.get(key := frozenset(powers.items()), (Fraction(0), powers))
        gathered[key] = earlier + sign * number, powers
    terms = [(1 if n > 0 else -1, _product(abs(n), powers)) for n, powers in gathered.values() if n]
    return sum_of(terms) if terms else ZERO


def _terms(node: Node, sign: int = 1) -> Iterator[tuple[int, Node]]:
    if isinstance(node, Sum):
        for own, term in node.terms:
            yield from _terms(term, sign * own)
    else:
        yield sign, node


def _powers(node: Node) -> tuple[Fraction, dict[Node, int]]:
    """A number, and the whole power of each other factor."""
    match node:
        case Number(value):
            return value, {}
        case Sum(((sign, only),)):
            number, powers = _powers(only)
            return sign * number, powers
        case Power(base, Number(value)) if value.denominator == 1 and value <= _MOST_POWER:
            factors = [(int(value), base)]
        case Product(signed):
            factors = list(signed)
        case _:
            return Fraction(1), {node: 1}
    number, powers = Fraction(1), dict[Node, int]()
    for exponent, factor in factors:
        own, inner = _powers(factor)
        if own == 0 and exponent < 0:
            return Fraction(1), {node: 1}
        number *= own**exponent
        for base, power in inner.items():
            powers[base] = powers.get(base, 0) + power * exponent
    for base, power in list(powers.items()):
        if isinstance(base, Call) and base.function == "sqrt" and power % 2 == 0:
            powers[base] = 0
            powers[base.arguments[0]] = powers.get(base.arguments[0], 0) + power // 2
    return number, {base: power for base, power in powers.items() if power}


def _product(number: Fraction, powers: Mapping[Node, int]) -> Node:
    if not number or not powers:
        return rational(number)
    whole = {integer(abs(number.numerator)): 1, integer(number.denominator): -1}
    factors = [
        (1 if power > 0 else -1, base if abs(power) == 1 else Power(base, integer(abs(power))))
        for base, power in (*whole.items(), *powers.items())
        if base != ONE
    ]
    size = product_of(sorted(factors, key=lambda factor: -factor[0]))
    return size if number > 0 else negated(size)


def isolated(left: Node, right: Node, is_wanted: Callable[[Node], bool]) -> tuple[Node, Node] | None:
    """The wanted part of `left` and its value, if it stands once, within sums and products alone."""
    while not is_wanted(left):
        signed = left.terms if isinstance(left, Sum) else left.factors if isinstance(left, Product) else ()
        holding = [at for at, (_, part) in enumerate(signed) if any(map(is_wanted, parts(part)))]
        if len(holding) != 1:
            return None
        sign, inner = signed[holding[0]]
        others = [(-own, part) for at, (own, part) in enumerate(signed) if at != holding[0]]
        if isinstance(left, Sum):
            right = tidy(Sum(((sign, Sum(((1, right), *others))),)))
        elif sign > 0:
            right = _product(*_powers(Product(((1, right), *others))))
        else:
            return None
        left = inner
    return left, right


def sampled(node: Node, fixed: Mapping[str, float] | None = None) -> float:
    """Its value with a generic number for each symbol that is not `fixed`. NaN unless it is elementary."""
    flat = rewritten(node, lambda part: Name(to_text(part)) if isinstance(part, Indexed) else None)
    for part in parts(flat):
        known = isinstance(part, Call) and part.function in FUNCTIONS
        if not (known or isinstance(part, _ARITHMETIC) or part == Constant("pi")):
            return nan
    values = {name: 0.2 + 0.6 * crc32(name.encode()) / 2**32 for name in names(flat)} | dict(fixed or {})
    with np.errstate(all="ignore"):
        return float(np.real(compile_numpy(flat)({name: np.float64(v) for name, v in values.items()})))


def agree(left: Node, right: Node) -> bool:
    return left == right or isclose(sampled(left), sampled(right), rel_tol=1e-9, abs_tol=1e-12)
