"""Differentiates a tree, so that a derivative is as exact and as quick as any other formula."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from ...errors import NotationError
from ...notation.plain import parse
from ...notation.tree import (
    Apply,
    At,
    Call,
    Constant,
    Derivative,
    Integral,
    Limit,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Sum,
    children,
    integer,
    mapped,
    names,
    negated,
    product_of,
    substituted,
    sum_of,
)

ZERO, ONE = integer(0), integer(1)
_MOST_ORDER = 6
# The derivative by each argument in turn, of which the first four are u, v, w and z.
_RULES = {
    "sqrt": "1/(2*sqrt(u))",
    "cbrt": "1/(3*cbrt(u)^2)",
    "root": "root(u, v)/(v*u)",
    "exp": "exp(u)",
    "log ln": "1/u",
    "log2": "1/(u*log(2))",
    "log10": "1/(u*log(10))",
    "abs": "sign(u)",
    "erf": "2*exp(-u^2)/sqrt(pi)",
    "erfc": "-2*exp(-u^2)/sqrt(pi)",
    "erfinv": "sqrt(pi)*exp(erfinv(u)^2)/2",
    "Phi": "Phiprime(u)",
    "Phiprime": "-u*Phiprime(u)",
    "Phiinv": "1/Phiprime(Phiinv(u))",
    "Gamma": "Gamma(u)*digamma(u)",
    "loggamma": "digamma(u)",
    "factorial": "factorial(u)*digamma(u + 1)",
    "binomial": "binomial(u, v)*(digamma(u + 1) - digamma(u - v + 1));"
    "binomial(u, v)*(digamma(u - v + 1) - digamma(v + 1))",
    "beta": "beta(u, v)*(digamma(u) - digamma(u + v)); beta(u, v)*(digamma(v) - digamma(u + v))",
    "gammainc": "; v^(u - 1)*exp(-v)",
    "gammaincc": "; -v^(u - 1)*exp(-v)",
    "besseli": "; (besseli(u - 1, v) + besseli(u + 1, v))/2",
    "besselj": "; (besselj(u - 1, v) - besselj(u + 1, v))/2",
    "hyp1f1": ";; u/v*hyp1f1(u + 1, v + 1, w)",
    "hyp2f1": ";;; u*v/w*hyp2f1(u + 1, v + 1, w + 1, z)",
    "atan2": "v/(u^2 + v^2); -u/(u^2 + v^2)",
    "sin": "cos(u)",
    "cos": "-sin(u)",
    "tan": "1/cos(u)^2",
    "sinh": "cosh(u)",
    "cosh": "sinh(u)",
    "tanh": "1/cosh(u)^2",
    "csc": "-csc(u)*cot(u)",
    "sec": "sec(u)*tan(u)",
    "cot": "-csc(u)^2",
    "csch": "-csch(u)*coth(u)",
    "sech": "-sech(u)*tanh(u)",
    "coth": "-csch(u)^2",
    "asin arcsin": "1/sqrt(1 - u^2)",
    "acos arccos": "-1/sqrt(1 - u^2)",
    "atan arctan": "1/(1 + u^2)",
    "asinh arcsinh": "1/sqrt(1 + u^2)",
    "acosh arccosh": "1/sqrt(u^2 - 1)",
    "atanh arctanh": "1/(1 - u^2)",
}
_JUMPS = ("sign", "Theta", "floor", "ceil", "piecewise")


def unfolded(node: Node) -> Node:
    """The same value, with no derivative, evaluation bar or function of the author's left in it."""
    node = mapped(node, unfolded)
    new = children(node)
    match node:
        case Apply(definition=definition, primes=primes) if definition is not None:
            body = unfolded(definition.body)
            for _ in range(primes):
                body = _by(body, definition.parameters[0], False)
            return substituted(body, dict(zip(definition.parameters, new, strict=True)))
        case At(variable=variable, lower=lower):
            ends = [_at(new[0], variable, end) for end in new[1:]]
            return ends[0] if lower is None else Sum(((1, ends[1]), (-1, ends[0])))
        case Derivative():
            return _repeated(*new)
    return node


def _at(body: Node, variable: str, place: Node) -> Node:
    infinite = Constant("inf") in (place, *children(place))
    return Limit(body, variable, place) if infinite else substituted(body, {variable: place})


def _repeated(body: Node, variable: Node, order: Node) -> Node:
    if not (isinstance(order, Number) and order.value.denominator == 1 and order.value <= _MOST_ORDER):
        raise NotationError(
            f"the order of a derivative must be written as a whole number up to {_MOST_ORDER}."
        )
    if len(names(variable)) != 1:
        raise NotationError("a derivative must be by one name, or by a function of one name.")
    name = names(variable)[0]
    for _ in range(int(order.value)):
        body = _by(body, name, False)
        if not isinstance(variable, Name):
            body = _times((1, body), (-1, _by(variable, name, False)))
    return body


def _times(*factors: tuple[int, Node]) -> Node:
    return ZERO if (1, ZERO) in factors else product_of(part for part in factors if part[1] != ONE)


def _total(terms: Iterable[tuple[int, Node]]) -> Node:
    kept = [term for term in terms if term[1] != ZERO]
    return sum_of(kept) if kept else ZERO


def _by(node: Node, x: str, integrated: bool) -> Node:
    """`integrated`: under an integral, where a jump would add a term that no rule here gives."""
    if x not in names(node):
        return ZERO

    def of(part: Node) -> Node:
        return _by(part, x, integrated)

    match node:
        case Name():
            return ONE
        case Sum(terms):
            return _total((sign, of(term)) for sign, term in terms)
        case Product(factors):
            return _total(
                (
                    sign,
                    _times(*factors[:at], *factors[at + 1 :], (1, of(factor)), *[(-1, factor)] * (1 - sign)),
                )
                for at, (sign, factor) in enumerate(factors)
            )
        case Power(base, exponent):
            whole = isinstance(exponent, Number) and exponent.value >= 1
            less = Number(exponent.value - Fraction(1)) if whole else Sum(((1, exponent), (-1, ONE)))  # pyright: ignore[reportAttributeAccessIssue]
            by_base = (
                ZERO if exponent == ZERO else _times((1, exponent), (1, Power(base, less)), (1, of(base)))
            )
            return _total(
                [(1, by_base), (1, _times((1, node), (1, Call("log", (base,))), (1, of(exponent))))]
            )
        case Call(name, arguments) if name in _JUMPS:
            tests = arguments[1::2] if name == "piecewise" else arguments
            if integrated and any(x in names(test) for test in tests):
                raise NotationError(
                    "a derivative of an integral over a jump cannot be evaluated. Split the range."
                )
            return (
                Call(name, tuple(part if at % 2 else of(part) for at, part in enumerate(arguments)))
                if name == "piecewise"
                else ZERO
            )
        case Call("max" | "min" as name, (first, *others)):
            rest = others[0] if len(others) == 1 else Call(name, tuple(others))
            lead = Sum(((1, first), (-1, rest)) if name == "max" else ((1, rest), (-1, first)))
            return Call("piecewise", (of(first), lead, of(rest)))
        case Call("re" | "im" | "conj" as name, (only,)):
            return Call(name, (of(only),))
        case Call(name, arguments):
            return _total(
                (1, _times((1, _slope(name, at, arguments)), (1, of(argument))))
                for at, argument in enumerate(arguments)
                if x in names(argument)
            )
        case Integral(body, variable, lower, upper) if lower is not None and upper is not None:
            inner = ZERO if variable == x else _by(body, x, True)
            ends = [
                (sign, _times((1, substituted(body, {variable: end})), (1, of(end))))
                for sign, end in ((1, upper), (-1, lower))
            ]
            return _total([(1, ZERO if inner == ZERO else replace(node, body=inner)), *ends])
        case Reduction("sum" | "product", body) if not any(x in names(part) for part in children(node)[1:]):
            if node.operator == "sum":
                return replace(node, body=of(body))
            return _times(
                (1, node), (1, replace(node, operator="sum", body=_times((1, of(body)), (-1, body))))
            )
    raise NotationError(f"the derivative by {x} of a limit, or of the limits of a sum, cannot be evaluated.")


def _slope(name: str, position: int, arguments: tuple[Node, ...]) -> Node:
    if name == "lambertw" and position == 0:
        value = Call(name, arguments)
        return _times((1, Call("exp", (negated(value),))), (-1, Sum(((1, ONE), (1, value)))))
    rule = _rule(name, position)
    if rule is None:
        raise NotationError(f'the derivative of "{name}" is not known. Write it out.')
    return substituted(rule, dict(zip("uvwz", arguments, strict=False)))


@lru_cache
def _rule(name: str, position: int) -> Node | None:
    texts = next((text.split(";") for key, text in _RULES.items() if name in key.split()), [])
    return parse(texts[position], tuple("uvwz")) if "".join(texts[position : position + 1]).strip() else None
