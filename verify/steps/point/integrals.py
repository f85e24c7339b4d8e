"""Integrals of trees. The range is cut wherever the tree shows that the integrand may not be smooth."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from ...evaluation.balls import matrices, quadrature
from ...evaluation.balls.calculus import derivative
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.roots import linear_root, real_roots, stops_between
from ...evaluation.balls.scalars import (
    FUNCTIONS,
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    Ball,
    Imprecise,
    Lack,
    NoValue,
    acb,
    is_zero,
    sign,
    size,
    whole,
)
from ...notation.queries import (
    BINDERS,
    difference,
    is_call,
    mentioned,
    parts,
)
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Integral,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    children,
    product_of,
)
from ..reasons import Doubt, Guess
from .drawing import Env
from .sums import Sums

_DEPTH = "#depth"
_WAVES = ("sin", "cos")
_SMOOTH = ("sin", "cos", "mean", "transpose", "pm")


class Integrals(Sums):
    def _integral(self, node: Integral, env: Env) -> Value:
        return self.remembered(id(node), node, env, lambda: self._integrate(node, env))

    def _integrate(self, node: Integral, env: Env) -> Value:
        function = self._function(node, env)
        match node.lower, node.upper:
            case (Call("interval", (low, high, *_)), None) | (low, high) if (
                low is not None and high is not None
            ):
                ends = self.end(low, env), self.end(high, env)
            case Call("positives", ()), None:
                ends = ZERO, INFINITY
            case Call("reals", ()), None:
                ends = MINUS_INFINITY, INFINITY
            case _ if not self.plan.options.whole_line:
                return self._formal(node, env)
            case _:
                self.guesses[Guess.WHOLE_LINE] = None
                if node.lower is not None:
                    self.doubts[Doubt.INTEGRAL_RANGE] = None
                try:
                    return self._between(node, MINUS_INFINITY, INFINITY, env)
                except NoValue:
                    self.doubts[Doubt.INTEGRAL_RANGE] = None
                    self.guesses[Guess.HALF_LINE(node.variable)] = None
                    ends = ZERO, INFINITY
        if (node.variable, 0) in self.roles.shapes.of:
            return self._formal(node, env)
        if type(sample := self._sample(function, *ends)) is matrices.Matrix:
            places = range(len(matrices.entries(sample)))
            return matrices.like(
                sample,
                [
                    self.quadrature(lambda x, at=at: function(x).entries()[at], *ends, [], env)
                    for at in places
                ],
            )
        return self._between(node, *ends, env)

    def _sample(self, function: Callable[[Ball], Value], low: Ball, high: Ball) -> Value:
        if not self.roles.shapes.of:
            return ZERO
        return function(
            low + (high - low) * 0.43
            if low.is_finite() and high.is_finite()
            else low + 1
            if low.is_finite()
            else -ONE
        )

    def _formal(self, node: Integral, env: Env) -> Value:
        """Over a range that is not stated, an integral is a weighted sum over a few random places."""
        changing = self._reached(node.body, node.variable)
        applied = [p for p in changing if type(p) is Apply and not self.plan.is_ruled(p.function)]
        plain = all(
            not p.primes
            and all(type(a) is Name or node.variable not in self.plan.reach(a) for a in p.arguments)
            for p in applied
        )
        others = {p.variable for p in self.roles.parts if type(p) is Integral and p.upper is not None}
        if not (applied and plain) or any(type(p) is Derivative for p in changing) or node.variable in others:
            self.doubts[Doubt.INTEGRAL_RANGE] = None
        total, domain = ZERO, mentioned(node.lower)[:1] if node.lower is not None else []
        for place in range(3):
            if (node.variable, 0) in self.roles.shapes.of:
                x = self.matrix(node.variable, (), (-1 - place,), env)
            else:
                x = acb(0.05 + 0.9 * self.chance("place", *domain, place))
            weight = acb(0.3 + self.chance("weight", *domain, place))
            total = matrices.add(
                total, matrices.multiply([weight, self.value(node.body, {**env, node.variable: x})])
            )
        return total

    def _between(self, node: Integral, low: Ball, high: Ball, env: Env) -> Ball:
        if low is high or is_zero(high - low):
            return ZERO
        if (
            low is INFINITY
            or high is MINUS_INFINITY
            or (low.is_finite() and high.is_finite() and sign(high - low) < 0)
        ):
            return -self._between(node, high, low, env)
        factors = node.body.factors if type(node.body) is Product else ((1, node.body),)
        for at, (_, factor) in enumerate(factors):
            if is_call(factor, "dirac") and node.variable in self.plan.reach(factor):
                return self._at_peaks(
                    node.variable,
                    children(factor)[0],
                    product_of(factors[:at] + factors[at + 1 :]),
                    low,
                    high,
                    env,
                )
        return self.integrate(
            node.body, node.variable, self._function(node, {**env, _DEPTH: whole(1)}), low, high, env
        )

    def _at_peaks(self, variable: str, peak: Node, rest: Node, low: Ball, high: Ball, env: Env) -> Ball:
        def argument(x: Ball) -> Ball:
            return self.value(peak, {**env, variable: x})

        roots = real_roots(argument, stops_between(float(low.real), float(high.real)))
        return sum(
            (self.value(rest, {**env, variable: x}) / abs(derivative(argument, x, 1)) for x in roots), ZERO
        )

    def integrate(
        self,
        body: Node,
        key: Any,
        function: Callable[[Ball], Ball],
        low: Ball,
        high: Ball,
        env: Env,
        centres: Sequence[Ball] = (),
    ) -> Ball:
        """`function` is `body`, or a smooth multiple of it, with `key` bound."""
        changing = self._reached(body, key if type(key) is str else key[1])
        bounded = low.is_finite() and high.is_finite()
        rational = not any(
            type(p) in (Call, Apply) or (type(p) is Power and type(p.exponent) is not Number)
            for p in changing
        )
        quick = bounded and rational and not centres
        if quick and (found := quadrature.polynomial_integral(function, low, high)) is not None:
            return found
        breaks = list(centres)
        stops = cache(lambda: stops_between(float(low.real), float(high.real)))
        for switch, is_exponent in dict(self._switches(changing)).items():

            def height(x: Ball, switch: Node = switch) -> Ball:
                return self.number_of(switch, {**env, key: x})

            if (root := linear_root(height)) is not None:
                breaks += [root] * (not is_exponent and root.imag.contains(0))
            else:
                breaks += real_roots(height, stops()[:: 1 if bounded else 2], dips=True, most=40)
        try:
            return self.quadrature(
                function, low, high, breaks, env, nested=any(type(p) is Integral for p in changing)
            )
        except (Imprecise, NoValue):
            phases = [
                p.arguments[0]
                for p in changing
                if is_call(p, *_WAVES) or (is_call(p, "exp") and self.roles.imaginary)
            ]
            phases += [
                p.exponent
                for p in changing
                if type(p) is Power and p.base == Constant("e") and self.roles.imaginary
            ]
            if bounded or not phases:
                raise
            return self._oscillating(function, phases, key, low, high, breaks, env)

    def number_of(self, node: Node, env: Env) -> Ball:
        if type(value := self.value(node, env)) is not acb:
            raise NoValue(Lack.SHAPES)
        return value

    def _switches(self, changing: Sequence[Any]) -> Iterator[tuple[Node, bool]]:
        """What is zero or least where the integrand jumps, bends or peaks, and if it is an exponent."""
        among = set(map(id, changing))
        for node in changing:
            inner: Sequence[Node] = ()
            match node:
                case Call("min" | "max", (first, second, *_)):
                    inner = [difference(first, second)]
                case Call("floor" | "ceil", (only,)):
                    inner = [Call("sin", (Product(((1, Constant("pi")), (1, only))),))]
                case Call("piecewise", pieces):
                    inner = pieces[1::2]
                case Call(name, arguments) if name in FUNCTIONS and name not in _SMOOTH:
                    inner = arguments
                case Relation((first, second)):
                    inner = [difference(first, second)]
                case Product(factors):
                    inner = [factor for way, factor in factors if way < 0]
                case Power(base, exponent):
                    inner = [exponent] if id(exponent) in among else [base]
            for switch in inner:
                if any(id(part) in among for part in parts(switch)) and self._is_worth_solving(switch):
                    yield switch, is_call(node, "exp") or (type(node) is Power and switch is node.exponent)

    def _is_worth_solving(self, switch: Node) -> bool:
        """A product of powers changes only at zero, which is always a break. Calculus is too dear."""
        found = parts(switch)
        arbitrary = any(type(p) is Apply and not self.plan.is_ruled(p.function) for p in found)
        if arbitrary or any(type(p) in (*BINDERS, Derivative) for p in found):
            return False
        defined = any(type(p) is Name and self.plan.is_ruled(p.name) for p in found)
        return defined or any((type(p) is Sum and p.terms[1:]) or type(p) in (Call, Apply) for p in found)

    def quadrature(
        self,
        function: Callable[[Ball], Ball],
        low: Ball,
        high: Ball,
        breaks: Sequence[Ball],
        env: Env,
        *,
        nested: bool = False,
    ) -> Ball:
        ends = [low]
        inside = [x for x in (*breaks, ZERO) if low.real < x.real < high.real]
        # The best known of several estimates of one break stands for them all.
        for x in sorted(inside, key=lambda x: (x.is_exact() and not x.is_zero(), x.rad())):
            if all(
                not other.is_finite() or size(x - other) > 1e-6 * size(x) + 1e-9 for other in (*ends, high)
            ):
                ends.append(x)
        ends = [low, *sorted(ends[1:], key=lambda x: x.real.mid()), high]
        return quadrature.integral(function, ends, 1e-9 if nested or _DEPTH in env else 1e-13)

    def _oscillating(
        self,
        function: Callable[[Ball], Ball],
        phases: Sequence[Node],
        key: Any,
        low: Ball,
        high: Ball,
        breaks: Sequence[Ball],
        env: Env,
    ) -> Ball:
        slopes = []
        for phase in phases:
            a, b, c = (self.value(phase, {**env, key: whole(x)}) for x in (1, 2, 3))
            if is_zero(a - 2 * b + c):
                slopes.append(size(b - a))
        if not slopes or not max(slopes) > 0:
            raise Imprecise("a quadrature cannot vouch for its digits")
        half_period = acb.pi() / max(slopes)
        far = max(size(x) for x in (ZERO, *(x for x in breaks if size(x) < 50), low, high) if x.is_finite())
        far = half_period * (int(float(far / half_period.real)) + 1)
        total = self.quadrature(
            function, low if low.is_finite() else -far, high if high.is_finite() else far, breaks, env
        )
        for way, end in ((1, high), (-1, low)):
            if not end.is_finite():
                total += quadrature.oscillating_integral(
                    lambda x, way=way: function(way * x), far, half_period, 1e-13
                )
        return total
