"""Expressions in indexed symbols, and the builders that keep them in a simple form."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, Literal

TIME = "t"


@dataclass(frozen=True)
class Expression:
    """One node. Build it with the functions below.

    kind       head                             parts
    number     its value
    symbol     its name                         its subscripts, each an index or a call of "wrap"
    index      its name                         how many values it takes, from 1
    add, multiply                               the terms or the factors
    power                                       the base and the exponent
    call       a name in `functions`            the arguments
    reduce     "sum", "prod", "max" or "min"    the body and the index that it binds
    reduce     a name in `OF_MATRICES`          a reduce of "columns", and the index of the rows
    """

    kind: Literal["number", "symbol", "index", "add", "multiply", "power", "call", "reduce"]
    head: Any = None
    parts: tuple["Expression", ...] = ()

    @cached_property
    def symbols(self) -> frozenset[str]:
        """The names that its value depends on. The size of an index is not among them."""
        own = frozenset([self.head] if self.kind == "symbol" else [])
        return own if self.kind == "index" else own.union(*(part.symbols for part in self.parts))

    @cached_property
    def indices(self) -> tuple["Expression", ...]:
        """Its free indices, in reading order."""
        if self.kind == "index":
            return (self,)
        if self.kind == "reduce":
            return tuple(each for each in self.parts[0].indices if each != self.parts[1])
        return tuple(dict.fromkeys(each for part in self.parts for each in part.indices))

    @cached_property
    def nodes(self) -> int:
        """How many nodes it has, with a shared one counted each time."""
        return 1 + sum(part.nodes for part in self.parts)

    @cached_property
    def depth(self) -> int:
        return 1 + max((part.depth for part in self.parts), default=0)

    @cached_property
    def _hash(self) -> int:
        return hash((self.kind, self.head, self.parts))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # What was cached stays behind, since another process hashes strings differently.
        return Expression, (self.kind, self.head, self.parts)

    def __add__(self, other: "Expression | float") -> "Expression":
        return add(self, _lifted(other))

    def __sub__(self, other: "Expression | float") -> "Expression":
        return add(self, -_lifted(other))

    def __rsub__(self, other: float) -> "Expression":
        return number(other) - self

    def __neg__(self) -> "Expression":
        return self * -1

    def __mul__(self, other: "Expression | float") -> "Expression":
        return multiply(self, _lifted(other))

    def __truediv__(self, other: "Expression | float") -> "Expression":
        return self * _lifted(other) ** -1

    def __pow__(self, other: "Expression | float") -> "Expression":
        return power(self, _lifted(other))

    __radd__, __rmul__ = __add__, __mul__


Indices = tuple[Expression, ...]


def _lifted(value: Expression | float) -> Expression:
    return value if isinstance(value, Expression) else number(value)


def number(value: float) -> Expression:
    return Expression("number", float(value))


ZERO, ONE = number(0), number(1)


def symbol(name: str, *subscripts: Expression) -> Expression:
    return Expression("symbol", name, subscripts)


def index(name: str, size: Expression) -> Expression:
    return Expression("index", name, (size,))


def primed(indices: Indices, mark: str = "'") -> Indices:
    """Other indices of the same sizes."""
    return tuple(index(each.head + mark, *each.parts) for each in indices)


def terms(expression: Expression) -> tuple[Expression, ...]:
    return expression.parts if expression.kind == "add" else (expression,)


def factors(expression: Expression) -> tuple[Expression, ...]:
    return expression.parts if expression.kind == "multiply" else (expression,)


def _joined(kind: Any, parts: list[Expression], constant: float, neutral: float) -> Expression:
    others = [part for part in parts if part.kind != "number"]
    kept = others if constant == neutral and others else [number(constant), *others]
    return kept[0] if len(kept) == 1 else Expression(kind, None, tuple(kept))


def add(*parts: Expression) -> Expression:
    flat = [term for part in parts for term in terms(part)]
    return _joined("add", flat, sum(term.head for term in flat if term.kind == "number"), 0)


def multiply(*parts: Expression) -> Expression:
    flat = [factor for part in parts for factor in factors(part)]
    constant = prod(factor.head for factor in flat if factor.kind == "number")
    return _joined("multiply", flat, constant, 1) if constant else ZERO


def power(base: Expression, exponent: Expression) -> Expression:
    if exponent == ZERO or base == ONE:
        return ONE
    if base.kind == "number" and base.head and exponent == number(-1):
        return number(1 / base.head)
    return base if exponent == ONE else Expression("power", None, (base, exponent))


def call(name: str, *arguments: Expression) -> Expression:
    if name in ("equal", "not_equal") and arguments[0] == arguments[1] and arguments[0].kind == "index":
        return ONE if name == "equal" else ZERO
    if name == "where" and (arguments[0].kind == "number" or arguments[1] == arguments[2]):
        return arguments[2 if arguments[0] == ZERO else 1]
    return Expression("call", name, arguments)


def wrapped(subscript: Expression, size: Expression) -> Expression:
    """A subscript for an axis of this size. Past either end, it comes round from the other."""
    is_plain = subscript.kind == "index" and subscript.parts == (size,)
    return subscript if is_plain else call("wrap", subscript, reduced("sum", ONE, index("", size)))


def reduced(operator: str, body: Expression, over: Expression) -> Expression:
    return Expression("reduce", operator, (body, over))


def total(body: Expression, over: Expression) -> Expression:
    """The sum over an index, term by term, with the factors that lack the index taken outside."""
    if body.kind == "add":
        return add(*(total(term, over) for term in body.parts))
    inside = multiply(*(factor for factor in factors(body) if over in factor.indices))
    outside = [factor for factor in factors(body) if over not in factor.indices]
    return multiply(*outside, total(inside, over) if inside.kind == "add" else reduced("sum", inside, over))


def masked(condition: Expression, body: Expression) -> Expression:
    """`body` where `condition` holds, and 0 elsewhere, even if it has no value there.

    The mask goes on the factors that have all its indices, so that a[i,j]*x[j] stays a matrix product.
    """
    if body.kind == "add":
        return add(*(masked(condition, term) for term in body.parts))
    needed = set(condition.indices)
    covered = [factor for factor in factors(body) if needed <= set(factor.indices)]
    others = [factor for factor in factors(body) if not needed <= set(factor.indices)]
    return multiply(*others, *([call("where", condition, each, ZERO) for each in covered] or [condition]))


def with_parts(expression: Expression, parts: Indices) -> Expression:
    """The same operation on other parts."""
    if parts == expression.parts:
        return expression
    builders: dict[str, Callable[..., Expression]] = {"add": add, "multiply": multiply, "power": power}
    if expression.kind in builders:
        return builders[expression.kind](*parts)
    if expression.kind == "call":
        return call(expression.head, *parts)
    if (expression.kind, expression.head) == ("reduce", "sum"):
        return total(*parts)
    return Expression(expression.kind, expression.head, parts)


def reindexed(expression: Expression, values: Mapping[Expression, Expression]) -> Expression:
    """With `values` for its free indices. A bound index that would capture one is renamed."""
    values = {old: values[old] for old in expression.indices if values.get(old, old) != old}
    if not values or expression.kind == "index":
        return values.get(expression, expression)
    if expression.kind == "reduce":
        bound = fresh = expression.parts[1]
        while fresh in expression.indices or any(fresh in value.indices for value in values.values()):
            (fresh,) = primed((fresh,), "^")
        values[bound] = fresh
    return with_parts(expression, tuple(reindexed(part, values) for part in expression.parts))


def replaced(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    """With `values`, which have no free index, for every mention of these symbols."""
    if expression.symbols.isdisjoint(values):
        return expression
    if expression.kind == "symbol" and expression.head in values:
        return values[expression.head]
    return with_parts(expression, tuple(replaced(part, values) for part in expression.parts))


def inlined(expression: Expression, name: str, indices: Indices, value: Expression) -> Expression:
    """With `value`, which is written in `indices`, for every mention of this symbol."""
    if name not in expression.symbols:
        return expression
    parts = tuple(inlined(part, name, indices, value) for part in expression.parts)
    if (expression.kind, expression.head) == ("symbol", name):
        return reindexed(value, dict(zip(indices, parts, strict=True)))
    return with_parts(expression, parts)


def subexpressions(*expressions: Expression) -> Iterator[Expression]:
    """Every distinct node, in a fixed order."""
    seen, pending = set(), list(expressions[::-1])
    while pending:
        if (part := pending.pop()) not in seen:
            seen.add(part)
            pending += part.parts[::-1]
            yield part
