"""Trees to SymPy and back. This is the only module of the notation that imports SymPy."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any, cast

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import NotationError, did_you_mean
from ..notation.forms import positive_where
from ..notation.functions import FUNCTIONS, RECIPROCAL, TRIGONOMETRIC, check_arity
from ..notation.operations import STATISTICS, check_operation
from ..notation.printing import to_text
from ..notation.size_limits import MAX_DEPTH, MAX_DIGITS, Gauge, read_number, too_deep
from ..notation.tree import (
    Apply,
    At,
    Calculus,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Limit,
    Name,
    Node,
    Number,
    Operator,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    negated,
    product_of,
    rational,
    sum_of,
    walk,
)
from .arrays.binders import guarded_body, limits_of
from .arrays.derivatives import unfolded

_OPERATORS: dict[str, Operator] = {"==": "=", "!=": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_SAME = "exp log re im sign floor erf erfc erfinv factorial factorial2 binomial atan2"
_CONSTANTS = {"pi": sp.pi, "e": sp.E, "i": sp.I, "inf": sp.oo}
_OF_MATRICES = {sp.Trace: "tr", sp.Transpose: "transpose", sp.Adjoint: "adjoint"}
_EXPANDING = ("factorial", "factorial2", "Gamma", "binomial")
_CALLS = {
    **{name: name for name in (*_SAME.split(), *TRIGONOMETRIC, *RECIPROCAL)},
    **{"a" + name: "a" + name for name in TRIGONOMETRIC},
    "Abs": "abs",
    "Min": "min",
    "Max": "max",
    "conjugate": "conj",
    "ceiling": "ceil",
    "gamma": "Gamma",
    "LambertW": "lambertw",
    "lowergamma": "gammainc",
    "uppergamma": "gammaincc",
    **{name: name for name in ("loggamma", "digamma", "beta", "zeta", "besseli", "besselj")},
}


def to_sympy(node: Node, symbols: Mapping[str, Any]) -> Any:
    """`node` with exact numbers. Unknown functions stay undefined.

    So does anything that SymPy would expand into a huge number or rejects: a proof may then fail, never err.
    """
    if isinstance(node, Calculus):
        return _calculus(node, symbols)
    parts = [to_sympy(child, symbols) for child in children(node)]
    match node:
        case Number(value):
            return sp.Rational(value.numerator, value.denominator)
        case Name(name):
            return symbols[name]
        case Constant(name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case Indexed(name):
            return _undefined(f"{name}[]", parts)
        case Sum(terms):
            return sp.Add(*(x if sign > 0 else -x for (sign, _), x in zip(terms, parts, strict=True)))
        case Product(factors):
            return sp.Mul(*(x if sign > 0 else 1 / x for (sign, _), x in zip(factors, parts, strict=True)))
        case Power():
            base, exponent = parts
            huge = _height(base).bit_length() * _largest(exponent) > 30 * MAX_DIGITS
            return _undefined("power", parts) if huge else base**exponent
        case Call(name):
            expands = name in _EXPANDING or (name == "exp" and parts[0].has(sp.log))
            if name not in FUNCTIONS or (expands and max(map(_largest, parts)) > 10 * MAX_DIGITS):
                return _undefined(name, parts)
            try:
                return FUNCTIONS[name].sympy(sp, *parts)
            except (TypeError, ValueError):
                return _undefined(name, parts)
    raise NotationError(f"SymPy has no form for {to_text(node)[:60]}.")


def _calculus(node: Node, symbols: Mapping[str, Any]) -> Any:
    """Sums, integrals and limits stay unevaluated."""

    def of(part: Node) -> Any:
        return to_sympy(part, symbols)

    if isinstance(node, Apply) and node.definition is None:
        label = node.function + node.separators + (f"^({node.primes})" if node.primes else "")
        return _undefined(label + "[]" * len(node.indices), [*map(of, children(node))])
    if isinstance(node, Derivative) and any(
        isinstance(part, Apply) and not part.definition for part in walk(node)
    ):
        return sp.Derivative(of(node.body), (of(node.variable), of(node.order)))
    if not isinstance(node, Integral | Reduction | Limit):
        return of(unfolded(node))
    variable = sp.Dummy(node.variable, real=True, integer=isinstance(node, Reduction) or None)
    term = guarded_body(node) if isinstance(node, Reduction) else node.body
    body = to_sympy(term, {**symbols, node.variable: variable})
    if isinstance(node, Limit):
        target = of(node.target)
        return sp.Limit(body, variable, target, ("+-" if target.is_finite else "+", "+", "-")[node.side])
    if node.lower is None or node.upper is None or getattr(node, "operator", "sum") not in ("sum", "product"):
        raise NotationError(f"SymPy has no form for {to_text(node)[:60]}.")
    if isinstance(node, Integral):
        return sp.Integral(body, (variable, of(node.lower), of(node.upper)))
    # SymPy's sum over a reversed range is not empty, but negative.
    lower, upper = map(of, limits_of(node))
    return (sp.Sum if node.operator == "sum" else sp.Product)(
        body, (variable, lower, sp.Max(upper, lower - 1))
    )


def _undefined(name: str, parts: list[Any]) -> Any:
    function: Any = sp.Function(name)
    return function(*parts)


def _height(expression: Any) -> int:
    return max((max(abs(x.p), x.q) for x in expression.atoms(sp.Rational)), default=0)


def _largest(expression: Any) -> int:
    return max((abs(x.p) // x.q for x in expression.atoms(sp.Rational)), default=0)


def from_sympy(obj: Any, declared: Collection[str], functions: Collection[str] = ()) -> Node | Relation:
    """A SymPy expression or relation, as a person would write it. Symbols and functions match by name."""
    if isinstance(obj, bool | sp.logic.boolalg.BooleanAtom):
        raise NotationError(
            f"the equation is already {obj}. Write Eq(left, right, evaluate=False), and not left == right."
        )
    if isinstance(obj, int | float | complex | Fraction):
        obj = sp.sympify(obj)
    reader = _Reader(declared, functions)
    if isinstance(obj, sp.core.relational.Relational):
        operator = cast(Any, obj).rel_op
        return Relation((reader.read(obj.lhs, 0), reader.read(obj.rhs, 0)), (_OPERATORS[operator],))
    return reader.read(obj, 0)


def is_known(call: Any) -> bool:
    """Whether `from_sympy` reads a call of this function by itself, or else asks for its definition."""
    name = type(call).__name__
    if isinstance(call, sp.Heaviside):
        return call.args[1] == sp.S.Half
    if isinstance(call, sp.polygamma | sp.zeta):
        return call.args[0] == 0 if name == "polygamma" else len(call.args) == 1
    return isinstance(call, AppliedUndef) or _is_ours(call) or name in (*_CALLS, "erfcinv", "Piecewise")


def _is_ours(call: Any) -> bool:
    return str(type(call).__module__).startswith("ecoverify.") and type(call).__name__ in FUNCTIONS


class _Reader:
    def __init__(self, declared: Collection[str], functions: Collection[str]) -> None:
        self.declared = declared
        self.functions = functions
        self.admit = Gauge().admit

    def read(self, x: Any, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise too_deep(None)
        return self.admit(self.convert(x, depth + 1), None)

    def convert(self, x: Any, depth: int) -> Node:
        if isinstance(x, sp.MatrixExpr | sp.Trace) and not isinstance(x, sp.MatrixBase):
            return self.matrix(x, depth)
        if isinstance(x, sp.Indexed):
            array = self.atom(x.base.args[0])
            indices = (each.label if isinstance(each, sp.Idx) else each for each in x.indices)
            return Indexed(cast(Name, array).name, tuple(self.read(index, depth) for index in indices))
        if not isinstance(x, sp.Expr) or x.is_Matrix:
            raise NotationError(f"a {type(x).__name__} is not a scalar expression or a relation between two.")
        return self.atom(x) if x.is_Atom else self.compound(x, depth)

    def matrix(self, x: Any, depth: int) -> Node:
        if isinstance(x, sp.MatrixSymbol | sp.Identity):
            return self.atom(sp.Symbol(str(x)))
        parts = [self.read(part, depth) for part in x.args]
        if isinstance(x, sp.MatAdd | sp.MatMul):
            return (sum_of if isinstance(x, sp.MatAdd) else product_of)((1, part) for part in parts)
        if isinstance(x, sp.MatPow):
            return Power(parts[0], self.read(x.exp, depth))
        if type(x) not in _OF_MATRICES:
            raise NotationError(f"SymPy's {type(x).__name__} cannot be checked.")
        return Call(_OF_MATRICES[type(x)], tuple(parts))

    def atom(self, x: Any) -> Node:
        if x.is_Symbol:
            if x.name not in self.declared:
                raise NotationError(f'unknown name "{x.name}".{did_you_mean(x.name, self.declared)}')
            return Name(x.name)
        if x.is_Rational:
            return rational(Fraction(x.p, x.q))
        if x.is_Float:
            digits = repr(float(abs(x))) if sp.Float(float(x)) == x else str(abs(x))
            return negated(read_number(digits, None)) if x < 0 else read_number(digits, None)
        if x is sp.pi or x is sp.I:
            return Constant("pi" if x is sp.pi else "i")
        if x is sp.E:
            return Call("exp", (integer(1),))
        raise NotationError(f'"{x}" is not a finite number or a known constant.')

    def compound(self, x: Any, depth: int) -> Node:
        if x.is_Add:
            terms = [_signed(self.read(term, depth)) for term in _ordered_terms(x)]
            first = next((term for term in terms if term[0] > 0), terms[0])
            return sum_of([first, *(term for term in terms if term is not first)])
        if x.is_Mul or (x.is_Pow and _divides(x)):
            return self.product(x, depth)
        if x.is_Pow:
            return self.power(x.base, x.exp, depth)
        if isinstance(x, sp.UnevaluatedExpr):
            return self.read(x.args[0], depth)
        if isinstance(x, sp.Piecewise):
            return self.piecewise(x, depth)
        if isinstance(x, sp.Integral | sp.Sum | sp.Product | sp.Limit | sp.Subs):
            return self.binder(x, depth)
        if isinstance(x, sp.Derivative):
            node = self.read(x.expr, depth)
            for variable, order in cast(Any, x).variable_count:
                node = Derivative(node, self.read(variable, depth), self.read(order, depth))
            return node
        if isinstance(x, sp.polygamma) and x.args[0] == 0:
            return Call("digamma", (self.read(x.args[1], depth),))
        return self.call(x, depth)

    def binder(self, x: Any, depth: int) -> Node:
        ranges: Any = getattr(x, "limits", None) or [x.args[1:3]]
        if type(x).__name__ == "Subs":
            ranges = list(zip(x.variables, x.point, strict=True))
        outer = self.declared
        self.declared = (*outer, *(variable.name for variable, *_ in ranges))
        node = self.read(x.args[0], depth)
        for variable, *places in ranges:
            self.declared = self.declared[: len(outer)] + self.declared[len(outer) + 1 :]
            ends: Any = [self.end(place, depth) for place in places]
            if isinstance(x, sp.Limit):
                side = {"+": 1, "-": -1}.get(str(x.args[3]), 0) if x.args[2].is_finite is not False else 0
                node = Limit(node, variable.name, ends[0], side)
            elif isinstance(x, sp.Subs | sp.Integral):
                node = (At if isinstance(x, sp.Subs) else Integral)(node, variable.name, *ends)
            else:
                node = Reduction("sum" if isinstance(x, sp.Sum) else "product", node, variable.name, *ends)
        self.declared = outer
        return node

    def end(self, x: Any, depth: int) -> Node:
        if x in (sp.oo, -sp.oo):
            return Constant("inf") if x > 0 else negated(Constant("inf"))
        return self.read(x, depth)

    def power(self, base: Any, exponent: Any, depth: int) -> Node:
        lower = self.read(base, depth)
        if exponent == sp.S.Half:
            return Call("sqrt", (lower,))
        return lower if exponent == 1 else Power(lower, self.read(exponent, depth))

    def product(self, x: Any, depth: int) -> Node:
        negative, above, below = False, [], []
        for factor in x.as_ordered_factors():
            if factor.is_Number and factor.is_negative:
                negative, factor = not negative, -factor
            if factor.is_Rational:
                above += [integer(factor.p)] * (factor.p != 1)
                below += [integer(factor.q)] * (factor.q != 1)
            elif factor.is_Pow and _divides(factor):
                below.append(self.power(factor.base, -factor.exp, depth))
            else:
                above.append(self.read(factor, depth))
        divisor = [(-1, product_of((1, factor) for factor in below))] if below else []
        node = product_of([*((1, factor) for factor in above), *divisor])
        return negated(node) if negative else node

    def call(self, x: Any, depth: int) -> Node:
        name = type(x).__name__
        if isinstance(x, sp.Heaviside) and x.args[1] == sp.S.Half:
            return Call("Theta", (self.read(x.args[0], depth),))
        if isinstance(x, sp.erfcinv):
            return Call("erfinv", (self.read(sp.S.One - x.args[0], depth),))
        if isinstance(x, sp.Order):
            return Call("O", (self.read(x.expr, depth),))
        if name in STATISTICS and name not in self.functions:
            check_operation(name, len(x.args), None)
            return Call(name, tuple(self.event(argument, depth) for argument in x.args))
        if name not in self.functions and not _is_ours(x):
            if isinstance(x, AppliedUndef) and name in self.declared and name not in FUNCTIONS:
                raise NotationError(f'"{name}" has one value at each point, so {x} needs a name of its own.')
            if isinstance(x, AppliedUndef) and name not in FUNCTIONS:
                hint = did_you_mean(name, [*self.functions, *FUNCTIONS])
                raise NotationError(f'unknown name "{name}".{hint}')
            if not isinstance(x, AppliedUndef) and name not in _CALLS:
                raise NotationError(
                    f'SymPy\'s {name} cannot be checked. Evaluate it first, or pass it in "functions".'
                )
            name = _CALLS.get(name, name)
            check_arity(name, len(x.args), None)
        return Call(name, tuple(self.read(argument, depth) for argument in x.args))

    def event(self, x: Any, depth: int) -> Node:
        """The argument of a statistic, which may be a condition."""
        if isinstance(x, sp.And | sp.Or | sp.Not):
            return Call(type(x).__name__.lower(), tuple(self.event(part, depth + 1) for part in x.args))
        if not getattr(x, "is_Relational", False):
            return self.read(x, depth)
        return Relation((self.read(x.lhs, depth), self.read(x.rhs, depth)), (_OPERATORS[x.rel_op],))

    def piecewise(self, x: Any, depth: int) -> Node:
        parts = []
        for value, condition in x.args:
            if condition == sp.true:
                parts += [] if value is sp.nan else [self.read(value, depth)]
            else:
                parts += [self.read(value, depth), self.test(condition, depth)]
        return Call("piecewise", tuple(parts))

    def test(self, condition: Any, depth: int) -> Node:
        """An expression that is positive just where the condition holds."""
        if isinstance(condition, sp.And | sp.Or):
            parts = tuple(self.test(part, depth + 1) for part in condition.args)
            return Call("min" if isinstance(condition, sp.And) else "max", parts)
        if not hasattr(condition, "rel_op"):
            raise NotationError(f"the condition {condition} is not made of comparisons, And and Or.")
        sides = self.read(condition.lhs, depth), self.read(condition.rhs, depth)
        return positive_where(sides[0], _OPERATORS[condition.rel_op], sides[1])


def _ordered_terms(x: Any) -> list[Any]:
    # Sorting recurses through the whole expression, which may be deeper than we have yet seen.
    try:
        return x.as_ordered_terms()
    except RecursionError:
        raise too_deep(None) from None


def _divides(power: Any) -> bool:
    return power.exp.could_extract_minus_sign() and not power.exp.is_Add


def _signed(node: Node) -> tuple[int, Node]:
    return node.terms[0] if isinstance(node, Sum) and len(node.terms) == 1 else (1, node)
