"""Numbers, arithmetic, written matrices and calls."""

from math import ulp
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.matrices import Eye, Value
from ...evaluation.balls.scalars import (
    FUNCTIONS,
    INFINITY,
    ONE,
    ZERO,
    Ball,
    CannotEvaluate,
    Lack,
    NoValue,
    acb,
    finite,
    power,
    through_mpmath,
    whole,
    widened,
)
from ...evaluation.evaluate import evaluate_mp
from ...notation.functions import FUNCTIONS as KNOWN
from ...notation.queries import AVERAGES
from ...notation.tree import (
    Call,
    Constant,
    Law,
    Matrix,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    Unread,
)
from ..reasons import Guess, StepDoubt
from .arbitrary import as_opaque
from .averages import average, density_or_cdf, probability
from .conditions import is_true
from .context import REMAINDER, Env, Evaluator, RandomPoint, evaluates
from .derivatives import differential, gradient
from .drawing import default_size, drawn_scalar
from .isolating import Known

# Functions, since the value depends on the working precision.
_CONSTANTS = {"pi": acb.pi, "e": ONE.exp, "i": lambda: acb(0, 1), "inf": lambda: INFINITY}


@evaluates(Known)
def _known(point: RandomPoint, node: Known, env: Env) -> Value:
    return node.value


@evaluates(Number)
def _literal(point: RandomPoint, node: Number, env: Env) -> Ball:
    above, below = node.value.as_integer_ratio()
    return whole(above) if below == 1 else acb(above) / below


@evaluates(Constant)
def _constant(point: RandomPoint, node: Constant, env: Env) -> Ball:
    if node.name not in _CONSTANTS:
        raise CannotEvaluate("dots stand where their meaning cannot be told")
    return _CONSTANTS[node.name]()


@evaluates(Sum)
def _sum(point: RandomPoint, node: Sum, env: Env) -> Value:
    total = ZERO
    for way, term in node.terms:
        value = point.value(term, env)
        if type(value) is acb and type(total) is acb:
            total = total + value if way > 0 else total - value
        else:
            total = matrices.add(total, value) if way > 0 else matrices.subtract(total, value)
    return total


@evaluates(Product)
def _product(point: RandomPoint, node: Product, env: Env) -> Value:
    total, others = ONE, []
    for way, factor in node.factors:
        value = point.value(factor, env)
        if type(value) is not acb:
            others.append(value if way > 0 else matrices.inverse(value))
        elif way > 0:
            total = total * value
        elif not (total := total / value).is_finite():
            raise NoValue(Lack.FINITE)
    return matrices.multiply([total, *others]) if others else total


@evaluates(Power)
def _power(point: RandomPoint, node: Power, env: Env) -> Value:
    base, exponent = point.value(node.base, env), point.value(node.exponent, env)
    if type(base) is not acb or type(exponent) is not acb:
        return matrices.power(base, exponent)
    is_exponential = type(node.base) is Constant and node.base.name == "e"
    return point.checked(exponent.exp() if is_exponential else power(base, exponent))


@evaluates(Matrix)
def _matrix(point: RandomPoint, node: Matrix, env: Env) -> Value:
    try:
        return matrices.blocks([[point.value(entry, env) for entry in row] for row in node.rows])
    except CannotEvaluate as error:
        raise CannotEvaluate("a matrix with dots is not evaluated") from error


@evaluates(Law, Relation, Unread)
def _unread(point: RandomPoint, node: Node, env: Env) -> Value:
    raise CannotEvaluate("a side is not a quantity, or could not be read")


@evaluates(Call)
def _call(point: RandomPoint, node: Call, env: Env) -> Value:
    name = node.function
    if name in point.roles.setting.functions:
        return _python(point, node, env)
    if function := FUNCTIONS.get(name):
        values = [point.value(argument, env) for argument in node.arguments]
        for value in values:
            if type(value) is not acb:
                of_matrix = matrices.OF_MATRICES.get(name)
                return of_matrix(value) if of_matrix else as_opaque(point, node, env)
        return point.checked(function(*values))
    if name in matrices.OPERATIONS:
        values = [point.value(argument, env) for argument in node.arguments]
        if type(values[0]) is Eye and name in ("tr", "det", "rank"):
            point.doubts[StepDoubt.IDENTITY_SIZE] = None
            values = [matrices.identity(default_size(point, env), values[0].scale)]
        return matrices.OPERATIONS[name](*values)
    return _OPERATIONS.get(name, _operation)(point, node, env)


def _operation(point: RandomPoint, node: Call, env: Env) -> Value:
    """A call that is evaluated only with the arguments that it should have. Any other is opaque."""
    match node.function, node.arguments:
        case "pm", (only,):
            way = point.chosen_sign.get(id(node), point.sign)
            return matrices.multiply([whole(way), point.value(only, env)])
        case "O" | "o", (_,):
            return _remainder(point, node, env)
        case "identity", sizes:
            return matrices.identity(point.count(sizes[0], env)) if sizes else Eye(ONE)
        case ("ones", (_, *_)) | ("zeros", _):
            rows, columns = (*(point.count(size, env) for size in node.arguments), 1, 1)[:2]
            return matrices.built(rows, columns, lambda *_: ONE if node.function == "ones" else ZERO)
        case "entry", (matrix, *indices):
            return matrices.entry(point.value(matrix, env), *point.indices(indices, env))
        case "indicator", (event,):
            return ONE if is_true(point, event, env) else ZERO
        case "multinomial", (total, *counts) if Constant("dots") not in counts:
            factorials = [(point.number_of(count, env) + 1).rgamma() for count in counts]
            return finite(matrices.multiply([(point.number_of(total, env) + 1).gamma(), *factorials]))
        case "d", (only,):
            return differential(point, only, env)
        case name, arguments if name in KNOWN:
            values = [point.number_of(argument, env) for argument in arguments]
            return point.checked(through_mpmath(KNOWN[name].mp, *values))
    return as_opaque(point, node, env)


def _piecewise(point: RandomPoint, node: Call, env: Env) -> Value:
    pieces = node.arguments
    for value, test in zip(pieces[::2], pieces[1::2], strict=False):
        if is_true(point, test, env):
            return point.value(value, env)
    if len(pieces) % 2:
        return point.value(pieces[-1], env)
    raise NoValue(Lack.FINITE)


def _remainder(point: RandomPoint, node: Call, env: Env) -> Ball:
    """O(x) or o(x). In a step `env` switches it on or off, and in a premise it is a multiple of x or x^2."""
    (order,) = node.arguments
    chosen = env.get(REMAINDER, {}).get(id(node))
    if chosen is None:
        factor = drawn_scalar(point, "·O", (repr(order),))
        return factor * point.number_of(order, env) ** (1 if node.function == "O" else 2)
    return acb(abs(point.number_of(order, env))) if chosen else ZERO


def _norm(point: RandomPoint, node: Call, env: Env) -> Ball:
    """The Frobenius norm, or the p-norm of a vector. Any other is opaque."""
    body, *order = node.arguments
    value, kind = point.value(body, env), order[0] if order else Name("F")
    is_vector = min(matrices.shape(value)) == 1
    if kind != Name("F") and not (is_vector and type(kind) is Number):
        return as_opaque(point, node, env)
    if not order and min(matrices.shape(value)) > 1:
        point.doubts[StepDoubt.NORM] = point.guesses[Guess.FROBENIUS] = None
    return point.checked(matrices.norm(value, None if type(kind) is Name else point.value(kind, env)))


def _python(point: RandomPoint, node: Call, env: Env) -> Ball:
    """A call of one of the claim's Python functions, trusted to double precision unless it has a twin."""
    slots = [Name(str(at)) for at in range(len(node.arguments))]

    def call(*values: Any) -> Any:
        known = {slot.name: value for slot, value in zip(slots, values, strict=True)}
        return evaluate_mp(Call(node.function, tuple(slots)), known, point.roles.setting.functions)

    value = through_mpmath(call, *(point.number_of(argument, env) for argument in node.arguments))
    # An mpmath twin may integrate numerically, so not all of its digits are trusted.
    has_twin = getattr(point.roles.setting.functions[node.function], "mp", None)
    return widened(value, 1e-33 * abs(value) if has_twin else 1e-15 * abs(value) + ulp(0))


_OPERATIONS: dict[str, Evaluator] = {
    **dict.fromkeys(AVERAGES, average),
    **dict.fromkeys(("density", "cdf"), density_or_cdf),
    **dict.fromkeys(("gradient", "laplacian"), gradient),
    "prob": probability,
    "piecewise": _piecewise,
    "norm": _norm,
}
