"""Means and probabilities. A random variable with no stated law takes random values on a few outcomes."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from ...evaluation.balls import matrices, quadrature
from ...evaluation.balls.laws import AMBIGUOUS, LAWS, Distribution
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import (
    ONE,
    ZERO,
    Ball,
    CannotEvaluate,
    Imprecise,
    Lack,
    NoValue,
    acb,
    as_whole,
    finite,
    is_zero,
    real,
    whole,
)
from ...notation.queries import AVERAGES, is_call, mentioned, parts, symbol_of
from ...notation.tree import Apply, Call, Indexed, Law, Name, Node, Number, Power, Product, Relation
from ...reasons import Plain
from ..reasons import Doubt, Guess
from ..structure.rules import Rule
from .derivatives import Derivatives
from .drawing import DRAW, ORDER, OUTCOME, Env

_POLYNOMIAL = (
    *AVERAGES,
    "transpose",
    "tr",
    "det",
    "inner",
    "entry",
    "given",
    "kronecker",
    "identity",
    "ones",
    "pm",
)
_MOST_NODES = 5000


class _Undrawn(Exception):
    """An average met a variable with a stated law, and must now run over its values."""

    def __init__(self, key: tuple[Any, ...], law: Distribution) -> None:
        self.key, self.law = key, law


class Averages(Derivatives):
    @property
    def outcomes(self) -> int:
        """Enough for every premise to be met, and for a condition to leave several."""
        if self.roles.conditioning or self.roles.events:
            return 2 * 2 ** min(max(len(self.roles.conditioning), len(self.roles.events), 2), 4)
        return 8 if self.plan.constraints else 4

    def outcome_of(self, name: str, env: Env) -> tuple[int, ...]:
        outcome = env.get(OUTCOME, 0)
        if name in self.roles.conditioning:
            return (outcome >> self.roles.conditioning.index(name) % 4 & 1,)
        return (outcome,)

    def law(self, node: Law, env: Env) -> Distribution:
        count, conventions = LAWS.get(node.name, (0, {}))
        if count != len(node.parameters) or not count:
            raise CannotEvaluate(f"the law {node.name} with {len(node.parameters)} parameters is not known")
        said = self.plan.conventions.get(node.name)
        turn = self.plan.options.convention * (node.name in AMBIGUOUS) if said is None else said
        words, make = list(conventions.items())[turn]
        if words:
            (self.guesses if said is None else self.notes)[Plain.QUOTED(words)] = None
        parameters = [self.value(parameter, env) for parameter in node.parameters]
        if any(type(parameter) is not acb for parameter in parameters):
            raise CannotEvaluate(f"the law {node.name} of a matrix is not known")
        return make(*parameters)

    def distributed(self, rule: Rule, indices: tuple[Any, ...], env: Env) -> Value:
        name, law = rule.symbol[0], rule.body
        assert type(law) is Law
        if rule.symbol in self.roles.shapes.of and law.name == "normal" and len(law.parameters) == 2:
            length = self.length(self.roles.shapes.of[rule.symbol][0], env)
            mean, covariance = (self.value(parameter, env) for parameter in law.parameters)
            standard = LAWS["normal"][1][""](ZERO, ONE)
            noise = matrices.built(
                length, 1, lambda row, _: self._drawn(name, (*indices, row), standard, env)
            )
            factor = matrices.cholesky(matrices.add(matrices.Matrix(length, length), covariance))
            return matrices.add(mean, matrices.multiply([factor, noise]))
        return self._drawn(name, indices, self.law(law, env), env)

    def _drawn(self, name: str, indices: tuple[Any, ...], law: Distribution, env: Env) -> Ball:
        if (key := (DRAW, name, indices)) in env:
            return env[key]
        if ORDER in env:
            others = {own[1] for own in env if type(own) is tuple and own[0] == DRAW}
            if (others - {name} or (others and (name, 0) not in self.roles.shapes.of)) and (
                unsaid := sorted({name, *others} - self.roles.setting.said("independent"))
            ):
                several = Guess.INDEPENDENT(tuple(sorted({name, *others})))
                self.guesses[several if others != {name} else Guess.MEMBERS_INDEPENDENT(unsaid[0])] = None
            raise _Undrawn(key, law)
        # Outside any average it is any value that it could take.
        low, high = law.support
        x = self.scalar(name, (*indices, "value"))
        if high.is_finite():
            x = low + (high - low) * x / (1 + x)
        return acb((x.real + 0.5).floor()) + (low if not high.is_finite() else 0) if law.discrete else x

    def mean(
        self, body: Node, env: Env, function: Callable[[Env], Value] | None = None, over: Any = ()
    ) -> Value:
        """The mean of `body`, or of `function`, which is a polynomial in it. `over` names the weights."""
        conditions: Sequence[Node] = ()
        if type(body) is Call and body.function == "given":
            body, *conditions = body.arguments
        evaluate = function or (lambda inner: self.value(body, inner))
        outer = {k: v for k, v in env.items() if k != OUTCOME and (type(k) is str or k[0] != DRAW)}
        reach = self.plan.reach(body)
        stated = {rule.symbol[0] for rule in self.plan.rules if type(rule.body) is Law}
        for condition in conditions:
            if not isinstance(condition, Name | Indexed):
                raise CannotEvaluate("a mean given an event is not evaluated")
            if condition.name in stated:
                self.value(condition, env)
                outer |= {
                    k: v for k, v in env.items() if type(k) is tuple and k[:2] == (DRAW, condition.name)
                }
                if ORDER not in env:
                    outer[condition.name] = self.value(condition, env)  # pyright: ignore
        outcomes = [0]
        # The law of X says nothing of X_k.
        lawless = {name for name in stated if self.roles.slots and self._has_other_members(name)}
        if (reach & self.roles.random) - (stated - lawless):
            fixed = [c.name for c in conditions if c.name in self.roles.random - stated]  # pyright: ignore
            outcomes = [
                o
                for o in range(self.outcomes)
                if all(self.outcome_of(n, {OUTCOME: o}) == self.outcome_of(n, env) for n in fixed)
            ]
        weights = [self.weight(outcome, over) for outcome in outcomes]
        values = [
            self._over_laws(body, evaluate, {**outer, OUTCOME: o}, bool(reach & stated)) for o in outcomes
        ]
        total = sum(weights)
        return reduce(
            matrices.add,
            [matrices.multiply([w / total, value]) for w, value in zip(weights, values, strict=True)],
        )

    def _has_other_members(self, name: str) -> bool:
        members = (part for part in self.roles.parts if type(part) is Indexed and part.name == name)
        unruled = any(symbol_of(part) not in self.plan.by_symbol for part in members)
        return unruled and (name, 0) not in self.roles.shapes.of

    def weight(self, outcome: int, over: Any = ()) -> Ball:
        if self.simple and not self.roles.events:
            return ONE
        return self.cell(("·weight", over, (outcome,)), lambda share: acb(0.2 + share))

    def _over_laws(self, body: Node, evaluate: Callable[[Env], Value], env: Env, stated: bool) -> Value:
        if not stated:
            return evaluate(env)
        changing = [
            p
            for rule in self.plan.rules
            if type(rule.body) is Law
            for p in self._reached(body, rule.symbol[0])
        ]
        if all(map(_keeps_polynomial, changing)):
            last, work = None, self.budget.work
            for order in range(1, 8):
                try:
                    value = self._by_gauss(evaluate, {**env, ORDER: whole(order)}, order, [0])
                except Imprecise:
                    break
                if order > 2 and all(
                    map(is_zero, matrices.entries(matrices.add(value, matrices.negative(last))))
                ):
                    return value
                last = value
                if self.budget.work - work > 200_000:
                    break
        return self._by_density(body, evaluate, {**env, ORDER: ZERO}, 0)

    def _by_gauss(self, evaluate: Callable[[Env], Value], env: Env, order: int, nodes: list[int]) -> Value:
        try:
            return evaluate(env)
        except _Undrawn as undrawn:
            key, law = undrawn.key, undrawn.law
        label = (order, *(str(law.moment(k)) for k in (1, 2, 3) if law.moment), str(law.support))
        if label not in self.memo or law.moment is None:
            self.memo[label] = law.gauss_rule(order), None
        nodes[0] += order
        if (rule := self.memo[label][0]) is None or nodes[0] > _MOST_NODES:
            raise Imprecise("a mean cannot vouch for its digits")
        terms = [
            matrices.multiply([w, self._by_gauss(evaluate, {**env, key: x}, order, nodes)]) for x, w in rule
        ]
        return reduce(matrices.add, terms)

    def _by_density(self, body: Node, evaluate: Callable[[Env], Value], env: Env, depth: int) -> Value:
        try:
            return evaluate(env)
        except _Undrawn as undrawn:
            key, law = undrawn.key, undrawn.law
        if depth > 1 and not (law.discrete and law.support[1].is_finite()):
            raise Imprecise("a mean is over too many variables")

        def weighted(x: Ball) -> Value:
            return matrices.multiply(
                [law.density(x), self._by_density(body, evaluate, {**env, key: x}, depth + 1)]
            )

        low, high = law.support
        first, last = as_whole(low) or 0, as_whole(high)
        if law.discrete and last is not None:
            return reduce(matrices.add, [weighted(whole(k)) for k in range(first, min(last, 5000) + 1)])
        if law.discrete:
            return quadrature.series(lambda k: weighted(whole(first + k)), far_terms=True)
        centres = [law.centre] if law.centre is not None else [(low + high) / 2]
        try:
            return self.integrate(body, key, weighted, low, high, env, centres)
        except _Undrawn:
            return self.quadrature(weighted, low, high, centres, env, nested=True)

    def average(self, node: Call, env: Env) -> Value:
        conditional = any(is_call(argument, "given") for argument in node.arguments)
        outer = (
            env
            if conditional
            else {
                k: v for k, v in env.items() if k not in (OUTCOME, ORDER) and (type(k) is str or k[0] != DRAW)
            }
        )
        try:
            return self.remembered(id(node), node, outer, lambda: self._moment(node, outer))
        except CannotEvaluate:
            return self.as_opaque(node, outer)

    def _moment(self, node: Call, env: Env) -> Value:
        kind, paired = node.function, node.function in ("cov", "corr")
        first, *rest = node.arguments
        second = rest.pop(0) if paired and rest else first
        labels = {p.arguments[-1] for p in self.roles.parts if is_call(p, "mean", "var") and p.arguments[1:]}
        if len(labels) > 1:
            self.doubts[Doubt.AVERAGES] = None
        over = (repr(rest[0]),) if rest and len(labels) > 1 else ()
        if kind == "mean":
            return self.mean(first, env, over=over)
        conditions = next((part.arguments[1:] for part in (second, first) if is_call(part, "given")), ())  # pyright: ignore
        first, second = (part.arguments[0] if is_call(part, "given") else part for part in (first, second))  # pyright: ignore

        def given(body: Node) -> Node:
            return Call("given", (body, *conditions)) if conditions else body

        def central(*factors: Node) -> Value:
            means = [matrices.negative(self.mean(given(factor), env, over=over)) for factor in factors]

            def product(inner: Env) -> Value:
                *others, last = (
                    matrices.add(self.value(f, inner), mean) for f, mean in zip(factors, means, strict=True)
                )
                return matrices.multiply([*others, matrices.transpose(last)])

            key = ("central", *map(id, factors))
            joined = self.plan.notes.setdefault(key, Product(tuple((1, factor) for factor in factors)))
            return self.mean(given(joined), env, product, over)

        value = central(first, second)
        if kind in ("var", "cov"):
            return value
        if type(value) is not acb:
            raise CannotEvaluate(f"{kind} of a vector is not evaluated")
        if kind == "corr":
            return finite(value / (central(first, first) * central(second, second)).sqrt())
        return real(value.sqrt()) if kind == "std" else finite(central(first, first, first) / value**1.5)

    def probability(self, node: Call, env: Env) -> Ball:
        """Of named events, or of a relation between variables with stated laws. Any other is opaque."""
        first = node.arguments[0]
        event, *conditions = first.arguments if is_call(first, "given") else (first,)
        relations = [part for part in parts(event, *conditions) if type(part) is Relation]
        stated = {rule.symbol[0] for rule in self.plan.rules if type(rule.body) is Law}
        named = all(type(p) is Name or is_call(p, "and", "or", "not") for p in parts(event, *conditions))
        if not (named and len(self.roles.events) <= 4) and not (
            relations and all(self.plan.reach(r) & stated for r in relations)
        ):
            return self.as_opaque(node, env)

        def chance(*events: Node) -> Ball:
            if named:
                weights = [
                    (self.weight(o), all(self.is_true(e, {**env, OUTCOME: o}) for e in events))
                    for o in range(self.outcomes)
                ]
                return sum((w for w, happens in weights if happens), ZERO) / sum(w for w, _ in weights)
            key = ("indicator", *map(id, events))
            return self.mean(self.plan.notes.setdefault(key, Call("indicator", (Call("and", events),))), env)

        return finite(chance(event, *conditions) / chance(*conditions)) if conditions else chance(event)

    def of_law(self, node: Call, env: Env) -> Ball:
        """A density or a distribution function."""
        law = node.arguments[0]
        if type(law) is not Law or law.name not in LAWS:
            return self.as_opaque(node, env)
        x = self.value(node.arguments[1], env)
        if type(x) is not acb:
            if law.name != "normal" or node.function != "density" or len(law.parameters) != 2:
                return self.as_opaque(node, env)
            length = matrices.shape(x)[0]
            mean, covariance = (self.value(parameter, env) for parameter in law.parameters)
            covariance, gap = (
                matrices.add(matrices.Matrix(length, length), covariance),
                matrices.add(x, -mean),
            )
            form = matrices.multiply([gap.transpose(), matrices.inverse(covariance), gap])
            return self.checked((-form / 2).exp() / ((2 * acb.pi()) ** length * covariance.det()).sqrt())
        found = self.law(law, env)
        low, high = found.support
        if found.discrete and as_whole(x) is None:
            raise NoValue(Lack.VALID)
        if x.real < low.real or x.real > high.real:
            raise NoValue(Lack.SUPPORT)
        if node.function == "density":
            return finite(found.density(x))
        if found.discrete:
            return sum(
                (found.density(whole(k)) for k in range(as_whole(low) or 0, min(as_whole(x) or 0, 5000) + 1)),
                ZERO,
            )
        return self.quadrature(found.density, low, x, [found.centre] if found.centre is not None else [], env)


def _keeps_polynomial(node: Any) -> bool:
    if type(node) is Call:
        return node.function in _POLYNOMIAL
    if type(node) is Power:
        return type(node.exponent) is Number or not mentioned(node.exponent)
    return type(node) not in (Apply, Relation)
