"""Limits, derivatives and differentials of trees."""

from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.calculus import derivative, limit, limit_from_afar, limit_from_near
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import (
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    Ball,
    CannotEvaluate,
    Imprecise,
    Lack,
    NoValue,
    acb,
    finite,
    is_zero,
    size,
)
from ...notation.queries import (
    SYMBOLS,
    differentiated,
    is_call,
    mentioned,
    name_of,
)
from ...notation.tree import (
    At,
    Derivative,
    Indexed,
    Limit,
    Name,
    Node,
    integer,
)
from ..reasons import Doubt
from .drawing import ALONG, Env
from .integrals import Integrals


class Derivatives(Integrals):
    def _at(self, node: At, env: Env) -> Value:
        def there(end: Node, side: int) -> Value:
            if (target := self.end(end, env)) is not INFINITY and target is not MINUS_INFINITY:
                try:
                    return self._function(node, env)(target)
                except NoValue:
                    if node.lower is None:
                        raise
            return self._approach(node, target, side, env)

        upper = there(node.upper, -1)
        return upper if node.lower is None else matrices.add(upper, matrices.negative(there(node.lower, 1)))

    def _limit(self, node: Limit, env: Env) -> Value:
        return self.remembered(
            id(node), node, env, lambda: self._approach(node, self.end(node.target, env), node.side, env)
        )

    def _approach(self, node: Limit | At, target: Ball, side: int, env: Env) -> Value:
        function, counting = self._function(node, env), node.variable in self.roles.whole
        if target is INFINITY or target is MINUS_INFINITY:
            try:
                return limit(function, target, 0, whole_only=counting)
            except Imprecise:
                return limit_from_afar(lambda n: function(n if target is INFINITY else -n))
        found, lacking = [], NoValue(Lack.FINITE)
        for way in (side,) if side else (1, -1):
            try:
                value = limit(function, target, way)
                blurred = value.is_finite() and value.rad() > 1e-9 * min(1 + size(value), 1e9)
                found.append(limit_from_near(function, target, way) if blurred else value)
            except NoValue as error:
                lacking = error
        if not found:
            raise lacking
        if found[0] is not found[-1] and not is_zero(found[0] - found[-1]):
            raise Imprecise("a limit differs on its two sides")
        return found[0]

    def _derivative(self, node: Derivative, env: Env) -> Value:
        if (plain := differentiated(node)) and any(
            r.order and r.symbol[0] == name_of(plain[0]) and r.parameters[0] == plain[1]
            for r in self.plan.rules
        ):
            symbol, variable, order = plain
            indices = self._indices(getattr(symbol, "indices", ()), env)
            return self.differentiate(
                name_of(symbol), indices, [self.value(self.named(variable), env)], order, env
            )
        return self.remembered(
            id(node), node, env, lambda: self._by(node.body, node.variable, self.count(node.order, env), env)
        )

    def _by(self, body: Node, variable: Any, order: int, env: Env) -> Value:
        if order < 0:
            raise NoValue(Lack.ORDER)
        reach = self.plan.reach(body)
        if type(variable) in (Name, Indexed) and (
            variable.name in reach or not reach & self.plan.reach(variable)
        ):
            key: Any = (
                variable.name
                if type(variable) is Name
                else (variable.name, self._indices(variable.indices, env))
            )
            if (
                type(variable) is Indexed
                and (variable.name, 0) in self.roles.shapes.of
                and (variable.name, len(key[1])) not in self.roles.shapes.of
            ):
                return self._by_entry(body, variable.name, key[1], order, env)
            if type(x := self.value(variable, env)) is acb:
                return derivative(lambda near: self.value(body, {**env, key: near}), x, order)
            if order > 1:
                raise CannotEvaluate("a second derivative by a matrix is not evaluated")
            rows, columns = matrices.shape(x)
            slopes = [
                self._by_entry(body, key, (r + 1, c + 1), 1, env, x)
                for r in range(rows)
                for c in range(columns)
            ]
            if type(slopes[0]) is acb:
                return matrices.like(x, slopes)
            self.doubts[Doubt.LAYOUT] = None
            return matrices.built(
                len(matrices.entries(slopes[0])), len(slopes), lambda r, c: matrices.entries(slopes[c])[r]
            )
        # By sigma^2, or by a defined symbol: both change with something that they share.
        shared = [
            name
            for name in (mentioned(variable) if type(variable) not in SYMBOLS else self.plan.free(variable))
            if name in reach
        ]
        shared = [name for name in shared if name in self.roles.differentiating] or shared
        if len(shared) != 1 or order == 0:
            if not shared and order:
                return ZERO
            raise CannotEvaluate("it is not stated what a derivative holds fixed")
        inner = body if order == 1 else Derivative(body, variable, integer(order - 1))
        by = self.named(shared[0])
        if type(rate := self._by(variable, by, 1, env)) is not acb:
            raise CannotEvaluate("a derivative by a vector that has a definition is not evaluated")
        return matrices.multiply([self._by(inner, by, 1, env), finite(1 / rate)])

    def _by_entry(
        self, body: Node, key: Any, place: tuple[int, ...], order: int, env: Env, matrix: Value = None
    ) -> Value:
        matrix = self.value(self.named(key), env) if matrix is None else matrix
        row, column = (*place, 1)[:2]
        unit = matrices.built(
            *matrices.shape(matrix), lambda r, c: ONE if (r + 1, c + 1) == (row, column) else ZERO
        )
        return derivative(lambda step: self.value(body, {**env, key: matrix + unit * step}), ZERO, order)

    def differential(self, node: Node, env: Env) -> Value:
        """The change along a random direction, in which only what stands alone under a d may move."""
        if ALONG in env:
            raise CannotEvaluate("a differential of a differential is not evaluated")
        moving = {
            name
            for p in self.roles.parts
            if is_call(p, "d") and type(p.arguments[0]) in SYMBOLS
            for name in mentioned(p)
        }
        moving |= {variable for name in moving for variable in self.roles.variables.get(name, ())}
        if not moving & self.plan.reach(node):
            self.doubts[Doubt.HELD_FIXED] = None
            moving |= self.plan.reach(node) - self.roles.whole
        return derivative(lambda step: self.value(node, {**env, ALONG: (step, moving)}), ZERO, 1)
