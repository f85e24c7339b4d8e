"""The value of any tree in a point."""

from collections.abc import Callable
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
from ...notation import tree
from ...notation.functions import FUNCTIONS as KNOWN
from ...notation.queries import AVERAGES, BINDERS, is_call
from ...notation.tree import Call, Constant, Law, Name, Node, Number, Power, Product, Relation, Sum, children
from ..reasons import Doubt, Guess
from .constraints import Settling
from .drawing import DRAW, ORDER, OUTCOME, REMAINDER, Env
from .isolating import Known


class RandomPoint(Settling):
    def value(self, node: Node, env: Env) -> Value:
        budget = self.budget
        budget.work += 1
        if not budget.work & 255:
            budget.check()
        return _HANDLERS[type(node)](self, node, env)

    def _literal(self, node: Number, env: Env) -> Ball:
        value = node.value
        return whole(value.numerator) if value.denominator == 1 else acb(value.numerator) / value.denominator

    def _constant(self, node: Constant, env: Env) -> Ball:
        if node.name in ("dots", "ditto"):
            raise CannotEvaluate("dots stand where their meaning cannot be told")
        return (
            acb.pi()
            if node.name == "pi"
            else ONE.exp()
            if node.name == "e"
            else acb(0, 1)
            if node.name == "i"
            else INFINITY
        )

    def _sum(self, node: Sum, env: Env) -> Value:
        total = ZERO
        for way, term in node.terms:
            value = self.value(term, env)
            if type(value) is acb and type(total) is acb:
                total = total + value if way > 0 else total - value
            else:
                total = matrices.add(total, value if way > 0 else matrices.negative(value))
        return total

    def _product(self, node: Product, env: Env) -> Value:
        total, others = ONE, []
        for way, factor in node.factors:
            value = self.value(factor, env)
            if type(value) is not acb:
                others.append(value if way > 0 else matrices.inverse(value))
            elif way > 0:
                total = total * value
            elif not (total := total / value).is_finite():
                raise NoValue(Lack.FINITE)
        return matrices.multiply([total, *others]) if others else total

    def _power(self, node: Power, env: Env) -> Value:
        base, exponent = self.value(node.base, env), self.value(node.exponent, env)
        if type(base) is not acb or type(exponent) is not acb:
            return matrices.power(base, exponent)
        return self.checked(
            exponent.exp() if type(node.base) is Constant and node.base.name == "e" else power(base, exponent)
        )

    def _matrix(self, node: tree.Matrix, env: Env) -> Value:
        try:
            return matrices.blocks([[self.value(entry, env) for entry in row] for row in node.rows])
        except CannotEvaluate as error:
            raise CannotEvaluate("a matrix with dots is not evaluated") from error

    def _call(self, node: Call, env: Env) -> Value:
        name = node.function
        if name in self.roles.setting.functions:
            return self._python(node, env)
        if function := FUNCTIONS.get(name):
            values = [self.value(argument, env) for argument in node.arguments]
            for value in values:
                if type(value) is not acb:
                    return (
                        matrices.OF_MATRICES[name](value)
                        if name in matrices.OF_MATRICES
                        else self.as_opaque(node, env)
                    )
            return self.checked(function(*values))
        if name in matrices.OPERATIONS:
            values = [self.value(argument, env) for argument in node.arguments]
            if type(values[0]) is Eye and name in ("tr", "det", "rank"):
                self.doubts[Doubt.IDENTITY_SIZE] = None
                values = [matrices.identity(self.default_size(env), values[0].scale)]
            return matrices.OPERATIONS[name](*values)
        if name in AVERAGES:
            return self.average(node, env)
        return self._operation(node, env)

    def _operation(self, node: Call, env: Env) -> Value:
        match node.function, node.arguments:
            case "piecewise", pieces:
                for value, test in zip(pieces[::2], pieces[1::2], strict=False):
                    if self.is_true(test, env):
                        return self.value(value, env)
                if len(pieces) % 2:
                    return self.value(pieces[-1], env)
                raise NoValue(Lack.FINITE)
            case "pm", (only,):
                return matrices.multiply(
                    [whole(self.chosen_sign.get(id(node), self.sign)), self.value(only, env)]
                )
            case "O" | "o", (order,):
                # A step is judged by its remainder. In a premise the remainder is some multiple of its order.
                chosen = env.get(REMAINDER, {}).get(id(node))
                if chosen is None:
                    factor = self.scalar("·O", (repr(order),))
                    return factor * self.number_of(order, env) ** (1 if node.function == "O" else 2)
                return acb(abs(self.number_of(order, env))) if chosen else ZERO
            case "identity", sizes:
                return matrices.identity(self.count(sizes[0], env)) if sizes else Eye(ONE)
            case "ones" | "zeros", sizes if sizes or node.function == "zeros":
                rows, columns = (*(self.count(size, env) for size in sizes), 1, 1)[:2]
                return matrices.built(rows, columns, lambda *_: ONE if node.function == "ones" else ZERO)
            case "entry", (matrix, *indices):
                return matrices.entry(self.value(matrix, env), *self._indices(indices, env))
            case "norm", (body, *order):
                value, kind = self.value(body, env), order[0] if order else Name("F")
                if kind == Name("F") or (min(matrices.shape(value)) == 1 and type(kind) is Number):
                    if not order and min(matrices.shape(value)) > 1:
                        self.doubts[Doubt.NORM] = self.guesses[Guess.FROBENIUS] = None
                    return self.checked(
                        matrices.norm(value, None if type(kind) is Name else self.value(kind, env))
                    )
            case "indicator", (event,):
                return ONE if self.is_true(event, env) else ZERO
            case "multinomial", (total, *counts) if Constant("dots") not in counts:
                factorials = [(self.number_of(count, env) + 1).rgamma() for count in counts]
                return finite(matrices.multiply([(self.number_of(total, env) + 1).gamma(), *factorials]))
            case "prob", _:
                return self.probability(node, env)
            case "density" | "cdf", _:
                return self.of_law(node, env)
            case "d", (only,):
                return self.differential(only, env)
            case "gradient", (body, Name() as variable):
                return self._by(body, variable, 1, env)
            case "gradient" | "laplacian", _:
                raise CannotEvaluate("the coordinates of a gradient or a Laplacian are not stated")
            case name, arguments if name in KNOWN:
                return self.checked(
                    through_mpmath(KNOWN[name].mp, *(self.number_of(a, env) for a in arguments))
                )
        return self.as_opaque(node, env)

    def _python(self, node: Call, env: Env) -> Ball:
        slots = [Name(str(at)) for at in range(len(node.arguments))]

        def call(*values: Any) -> Any:
            known = {slot.name: value for slot, value in zip(slots, values, strict=True)}
            return evaluate_mp(Call(node.function, tuple(slots)), known, self.roles.setting.functions)

        value = through_mpmath(call, *(self.number_of(argument, env) for argument in node.arguments))
        # An mpmath twin may integrate numerically, so not all of its digits are trusted.
        has_twin = getattr(self.roles.setting.functions[node.function], "mp", None)
        return widened(value, 1e-33 * abs(value) if has_twin else 1e-15 * abs(value) + ulp(0))

    def as_opaque(self, node: Node, env: Env) -> Ball:
        """An arbitrary function of the parts of `node` that can be evaluated."""
        self.opaque[node] = None
        outer = {
            k: v for k, v in env.items() if k not in (OUTCOME, ORDER) and (type(k) is str or k[0] != DRAW)
        }
        values: list[Ball] = []

        def skeleton(part: Any, inner: Env, top: bool = False) -> Any:
            if (
                not top
                and type(part) not in (Relation, Law)
                and not is_call(part, "given", "and", "or", "not", "set", "tuple")
            ):
                try:
                    values.extend(matrices.entries(self.value(part, inner)))
                    return "·"
                except CannotEvaluate:
                    pass
            if isinstance(part, BINDERS):
                inner = {
                    **inner,
                    part.variable: whole(2) if part.variable in self.roles.whole else acb(0.4375),
                }
            own = [
                getattr(part, key)
                for key in ("function", "operator", "operators", "name", "reason")
                if hasattr(part, key)
            ]
            return type(part).__name__, *own, *(skeleton(child, inner) for child in children(part))

        return self.smooth(repr(skeleton(node, outer, True)), (), [x for x in values if x.is_finite()])

    def _unread(self, node: Node, env: Env) -> Value:
        raise CannotEvaluate("a side is not a quantity, or could not be read")


_HANDLERS: dict[type, Callable[[RandomPoint, Any, Env], Value]] = {
    Known: lambda _, node, __: node.value,
    Number: RandomPoint._literal,
    Name: RandomPoint._name,
    Constant: RandomPoint._constant,
    Call: RandomPoint._call,
    Sum: RandomPoint._sum,
    Product: RandomPoint._product,
    Power: RandomPoint._power,
    tree.Indexed: RandomPoint._indexed,
    tree.Apply: RandomPoint._apply,
    tree.Reduction: RandomPoint._reduction,
    tree.Integral: RandomPoint._integral,
    tree.At: RandomPoint._at,
    tree.Limit: RandomPoint._limit,
    tree.Derivative: RandomPoint._derivative,
    tree.Matrix: RandomPoint._matrix,
    Law: RandomPoint._unread,
    tree.Unread: RandomPoint._unread,
    Relation: RandomPoint._unread,
}
