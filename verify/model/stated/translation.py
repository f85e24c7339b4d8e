"""Translates a tree of a model into an expression that `numerics` can evaluate."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from math import e, inf, nan, pi, sqrt
from typing import Protocol

from ....numerics.stated.expression import (
    ONE,
    TIME,
    ZERO,
    Expression,
    add,
    call,
    factors,
    index,
    masked,
    multiply,
    number,
    primed,
    reduced,
    reindexed,
    terms,
    total,
    wrapped,
)
from ....numerics.stated.functions import OF_MATRICES
from ....numerics.stated.program import Output
from ...errors import EcoverifyError
from ...notation.functions import TRIGONOMETRIC
from ...notation.printing import to_text
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    integer,
)
from .equations import ModelRule
from .rates import subscripts_of

# What each index, or parameter of a function, stands for.
Bound = Mapping[str, Expression]

MOST_NODES, MOST_DEPTH, MOST_INDICES = 20_000, 60, 6

_SAME = (
    "sqrt cbrt exp log log2 log10 sign floor ceil erf erfc erfinv digamma beta zeta hyp1f1 hyp2f1 lambertw"
)
_RENAMED = {name: name for name in (*_SAME.split(), *TRIGONOMETRIC)}
_RENAMED |= {prefix + name: "arc" + name for name in TRIGONOMETRIC for prefix in ("a", "arc")}
_RENAMED |= {
    "ln": "log",
    "abs": "absolute",
    "Phi": "ndtr",
    "Phiinv": "ndtri",
    "Gamma": "gamma",
    "atan2": "arctan2",
}
_RENAMED |= {
    "binomial": "binom",
    "loggamma": "gammaln",
    "besseli": "iv",
    "besselj": "jv",
    "kronecker": "equal",
}
_RECIPROCALS = {"csc": "sin", "sec": "cos", "cot": "tan", "csch": "sinh", "sech": "cosh", "coth": "tanh"}


def _piecewise(*parts: Expression) -> Expression:
    found = parts[-1] if len(parts) % 2 else call("sqrt", number(-1))
    for value, test in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
        found = call("where", call("greater", test, ZERO), value, found)
    return found


_COMPOSED: dict[str, Callable[..., Expression]] = {
    "min": lambda *x: reduce(lambda a, b: call("minimum", a, b), x),
    "max": lambda *x: reduce(lambda a, b: call("maximum", a, b), x),
    "Theta": lambda x: call("heaviside", x, number(0.5)),
    "Phiprime": lambda x: call("exp", -(x**2) / 2) / sqrt(2 * pi),
    "factorial": lambda x: call("gamma", x + 1),
    "gammainc": lambda a, x: call("gammainc", a, x) * call("gamma", a),
    "gammaincc": lambda a, x: call("gammaincc", a, x) * call("gamma", a),
    "piecewise": _piecewise,
    **{name: lambda x, other=other: call(other, x) ** -1 for name, other in _RECIPROCALS.items()},
}
_EVENTS: dict[str, Callable[..., Expression]] = {
    "indicator": multiply,
    "and": multiply,
    "or": _COMPOSED["max"],
    "not": lambda x: 1 - x,
}
_COMPARED = {"=": "equal", "!=": "not_equal", ">": "greater", ">=": "greater_equal"}
FLIPPED = {"<": ">", "<=": ">="}
_NEUTRAL = {"product": ("prod", 1), "max": ("max", -inf), "min": ("min", inf)}


class Symbols(Protocol):
    """What a translation must know of the model."""

    def index(self, name: str) -> Expression | None: ...
    def meaning(self, name: str) -> Output: ...
    def function(self, name: str) -> ModelRule: ...
    def rate_of(self, expression: Expression) -> Expression: ...
    def response(self, body: Expression, target: Expression) -> Expression: ...
    def is_fixed(self, expression: Expression) -> bool: ...
    def require(self, test: Expression, cause: str) -> None: ...


def _separated(body: Expression, over: Expression) -> Expression:
    """With x[j] - x[i] and its sine or cosine multiplied out, so that a sum over j is a matrix product."""
    if body.kind == "add":
        return add(*(_separated(term, over) for term in body.parts))
    wide = [f for f in factors(body) if f.kind != "symbol" and over in f.indices and len(f.indices) > 1]
    if len(wide) != 1:
        return body
    (part,), others = wide, [factor for factor in factors(body) if factor not in wide]
    is_wave = part.kind == "call" and part.head in ("sin", "cos")
    inner = terms(part.parts[0] if is_wave else part)
    own, rest = (add(*(term for term in inner if (over in term.indices) == side)) for side in (True, False))
    if own.indices != (over,):
        return body
    pieces = [own, rest]
    if is_wave:
        (sin_a, cos_a), (sin_b, cos_b) = ((call("sin", x), call("cos", x)) for x in pieces)
        pieces = [sin_a * cos_b, cos_a * sin_b] if part.head == "sin" else [cos_a * cos_b, -sin_a * sin_b]
    return add(*(multiply(*others, piece) for piece in pieces))


class Translator:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols, self._calling = symbols, []
        self._left = 20 * MOST_NODES

    def value(self, node: Node, bound: Bound) -> Expression:
        found, self._left = self._value(node, bound), self._left - 1
        if found.nodes > MOST_NODES or found.depth > MOST_DEPTH or self._left < 0:
            raise EcoverifyError(
                f"with its definitions written out, this is past the limit of {MOST_NODES:,} operations, "
                f"or of {MOST_DEPTH} levels. Simplify it"
            )
        if len(found.indices) > MOST_INDICES:
            raise EcoverifyError(
                f"{to_text(node):.60} has more free indices than the limit of {MOST_INDICES}"
            )
        return found

    def _value(self, node: Node, bound: Bound) -> Expression:
        match node:
            case Number(value):
                if value > 1e300:
                    raise EcoverifyError("a number is past the limit of 1e300")
                return number(float(value))
            case Constant("pi" | "e" | "inf" as name):
                return number({"pi": pi, "e": e, "inf": inf}[name])
            case Name(name) if name in bound:
                return bound[name]
            case Name() | Indexed():
                return self._mention(node, bound)
            case Sum(signed):
                return add(*(self.value(term, bound) * sign for sign, term in signed))
            case Product(signed):
                return multiply(*(self.value(factor, bound) ** sign for sign, factor in signed))
            case Power(base, exponent):
                return self.value(base, bound) ** self.value(exponent, bound)
            case Reduction(operator) if operator == "sum" or operator in _NEUTRAL:
                return self._reduction(node, bound)
            case Call():
                return self._call(node, bound)
            case Apply(primes=0):
                return self._applied(node, bound)
            case Derivative(body, Name() | Indexed() as variable, order) if order == integer(1):
                if variable == Name(TIME):
                    return self.symbols.rate_of(self.value(body, bound))
                return self.symbols.response(self.value(body, bound), self.value(variable, bound))
            case Relation():
                raise EcoverifyError(
                    f"{to_text(node):.60} is no number. Write indicator({to_text(node):.60})"
                )
        raise EcoverifyError(f"{to_text(node):.60} cannot be simulated. Write it with functions and sums")

    def truth(self, node: Node, bound: Bound) -> Expression:
        """1 where it holds, and 0 elsewhere."""
        if isinstance(node, Call) and node.function in _EVENTS:
            return _EVENTS[node.function](*(self.truth(each, bound) for each in node.arguments))
        if not (isinstance(node, Relation) and set(node.operators) <= {*_COMPARED, *FLIPPED}):
            raise EcoverifyError(f'{to_text(node):.60} is no condition. Write one such as "x > 0"')
        pairs = zip(node.operators, pairwise(self.value(side, bound) for side in node.sides), strict=True)
        return multiply(
            *(
                call(_COMPARED[FLIPPED.get(op, op)], *pair[:: -1 if op in FLIPPED else 1])
                for op, pair in pairs
            )
        )

    def _mention(self, node: Name | Indexed, bound: Bound) -> Expression:
        name, subscripts = node.name, subscripts_of(node)
        if name in bound or self.symbols.index(name):
            if subscripts:
                raise EcoverifyError(f'"{name}" is one number, and takes no index')
            raise EcoverifyError(f'the index "{name}" is unbound. Sum over it, or put it on the left side')
        meaning, axes = self.symbols.meaning(name)
        if len(axes) != len(subscripts):
            written = f"{name}[{','.join(axis.head for axis in axes)}]"
            if axes:
                raise EcoverifyError(f'"{to_text(node)}" must have the indices of {written}')
            if meaning.kind == "symbol" and self.symbols.is_fixed(meaning):
                raise EcoverifyError(
                    f'"{to_text(node)}" has no law and no definition. '
                    f'Add one, such as "{to_text(node)} ~ normal(0, 1)"'
                )
            raise EcoverifyError(f'"{name}" is one number, and takes no index')
        return reindexed(
            meaning,
            {
                axis: self.subscript(node, each, axis, bound)
                for axis, each in zip(axes, subscripts, strict=True)
            },
        )

    def subscript(self, whole: Node, node: Node, axis: Expression, bound: Bound) -> Expression:
        """One that is shifted, as in x[i+1], wraps round. Any other must lie on its axis."""
        found, (size,) = self.value(node, bound), axis.parts
        if found.kind == "index" and found.parts != axis.parts and found == self.symbols.index(found.head):
            raise EcoverifyError(
                f'in {to_text(whole)}, "{found.head}" stands in the place of "{axis.head}", '
                "which takes another number of values"
            )
        if (isinstance(node, Name) or not found.indices) and found.parts != axis.parts:
            within = call("greater_equal", found, ONE) * call("greater", size + 1, found)
            for over in found.indices:
                within = reduced("min", within, over)
            self.symbols.require(within, f"{to_text(whole)} is out of range, since indices count from 1")
        return wrapped(found, size)

    def _range(self, node: Reduction, bound: Bound) -> tuple[Expression, Expression, list[Expression]]:
        """The index to run over, the variable's value in it, and the conditions that the limits make."""
        own = self.symbols.index(node.variable)
        lower, upper = (end and self.value(end, bound) for end in (node.lower, node.upper))
        is_fixed = (
            lower and upper and self.symbols.is_fixed(lower + upper) and not (lower.indices or upper.indices)
        )
        if lower and upper and is_fixed and not (own and (lower, upper) == (ONE, *own.parts)):
            own = index(node.variable + "~", upper - lower + 1 if lower != ONE else upper)
            is_finite = call("greater", number(inf), call("absolute", *own.parts))
            self.symbols.require(is_finite, f"the limits of {to_text(node):.60} must be finite")
        elif own is None:
            raise EcoverifyError(
                f'the index "{node.variable}" has no range. '
                f'Add it to indices, as in {{ {node.variable} = "n" }}'
            )
        while any(
            own in value.indices for name, value in bound.items() if name != node.variable or value != own
        ):
            (own,) = primed((own,), "^")
        if lower and is_fixed:
            # An index has at least one value, but such a range may be empty.
            return (
                own,
                own + (lower - 1),
                []
                if lower == ONE and own.parts[0].kind == "symbol"
                else [call("greater_equal", *own.parts, ONE)],
            )
        if lower and lower.kind == "number" and lower.head < 1:
            raise EcoverifyError(
                f'the index "{node.variable}" counts from 1, so {to_text(node):.60} cannot start below that'
            )
        return own, own, [call("greater_equal", *pair) for pair in ((own, lower), (upper, own)) if all(pair)]  # pyright: ignore[reportArgumentType]

    def _reduction(self, node: Reduction, bound: Bound) -> Expression:
        over, value, limits = self._range(node, bound)
        inner = {**bound, node.variable: value}
        body = self.value(node.body, inner)
        condition = multiply(*limits, *(self.truth(each, inner) for each in node.conditions))
        if node.operator == "sum":
            return total(masked(condition, _separated(body, over)), over)
        operator, neutral = _NEUTRAL[node.operator]
        return reduced(operator, call("where", condition, body, number(neutral)), over)

    def _call(self, node: Call, bound: Bound) -> Expression:
        name, arguments = node.function, node.arguments
        if name in _EVENTS:
            return self.truth(node, bound)
        if name in (*OF_MATRICES, "tr"):
            return self._of_matrix(name, arguments[0])
        if name == "mean" and len(arguments) == 2 and isinstance(arguments[1], Name):
            sums = (Reduction("sum", body, arguments[1].name) for body in (arguments[0], integer(1)))
            return self.value(next(sums), bound) / self.value(next(sums), bound)
        if name not in _RENAMED and name not in _COMPOSED:
            cure = "A statistic across draws belongs in a claim, and one across an index is a sum"
            raise EcoverifyError(f"{name}() cannot stand in a model. {cure}")
        values: Sequence[Expression] = [self.value(each, bound) for each in arguments]
        return call(_RENAMED[name], *values) if name in _RENAMED else _COMPOSED[name](*values)

    def _of_matrix(self, name: str, matrix: Node) -> Expression:
        entry, axes = self.symbols.meaning(matrix.name) if isinstance(matrix, Name) else (number(nan), ())
        if len(axes) != 2 or axes[0].parts != axes[1].parts:
            raise EcoverifyError(f'{name}() takes the name of a square matrix, defined as in "M[i,j] = ..."')
        if name == "tr":
            return total(reindexed(entry, {axes[1]: axes[0]}), axes[0])
        return reduced(name, reduced("columns", entry, axes[1]), axes[0])

    def _applied(self, node: Apply, bound: Bound) -> Expression:
        rule = self.symbols.function(node.function)
        if (len(node.arguments), len(node.indices)) != (len(rule.parameters), len(rule.subscripts)):
            raise EcoverifyError(f"{to_text(node):.60} must have the arguments and indices of its definition")
        if node.function in self._calling or len(self._calling) > MOST_DEPTH // 3:
            raise EcoverifyError(
                f'the function "{node.function}" is defined by itself, or through too many others'
            )
        own = (*rule.parameters, *map(to_text, rule.subscripts))
        inner = {
            name: self.value(each, bound)
            for name, each in zip(own, (*node.arguments, *node.indices), strict=True)
        }
        self._calling.append(node.function)
        found = self.value(rule.value, inner)
        self._calling.pop()
        return found
