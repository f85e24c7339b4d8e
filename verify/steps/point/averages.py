"""Means, moments, probabilities and densities."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

from ...evaluation.balls import matrices, quadrature
from ...evaluation.balls.laws import LAWS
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
from ..reasons import StepDoubt
from .arbitrary import as_opaque
from .conditions import is_true
from .context import DRAW, ORDER, OUTCOME, Env, RandomPoint, outside_averages
from .integrals import in_pieces, integrate
from .random_variables import (
    MOST_EVENTS,
    WEIGHT,
    Undrawn,
    distribution_of,
    outcome_of,
    outcomes_of,
    with_laws,
)

_POLYNOMIAL = AVERAGES | {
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
}
# Past any of these, Gauss rules give way to integrating the densities.
_HIGHEST_ORDER, _MOST_NODES, _GAUSS_WORK = 7, 5000, 200_000
_LAST_VALUE = 5000  # of a discrete law that is summed term by term


def average(point: RandomPoint, node: Call, env: Env) -> Value:
    """A mean, variance or the like. One that cannot be evaluated is opaque."""
    outer = env if any(is_call(argument, "given") for argument in node.arguments) else outside_averages(env)
    try:
        return point.remembered(id(node), node, outer, lambda: _moment(point, node, outer))
    except CannotEvaluate:
        return as_opaque(point, node, outer)


def _moment(point: RandomPoint, node: Call, env: Env) -> Value:
    kind, (first, *rest) = node.function, node.arguments
    second = rest.pop(0) if kind in ("cov", "corr") and rest else first
    labels = {p.arguments[-1] for p in point.roles.parts if is_call(p, "mean", "var") and p.arguments[1:]}
    if len(labels) > 1:
        point.doubts[StepDoubt.AVERAGES] = None
    over = (repr(rest[0]),) if rest and len(labels) > 1 else ()
    if kind == "mean":
        return _mean(point, first, env, over=over)
    (first, early), (second, late) = _conditioned(first), _conditioned(second)
    central = partial(_central_moment, point, late or early, env, over)
    value = central(first, second)
    if kind in ("var", "cov"):
        return value
    if type(value) is not acb:
        raise CannotEvaluate(f"{kind} of a vector is not evaluated")
    if kind == "corr":
        return finite(value / (central(first, first) * central(second, second)).sqrt())
    return real(value.sqrt()) if kind == "std" else finite(central(first, first, first) / value**1.5)


def _central_moment(
    point: RandomPoint, conditions: Sequence[Node], env: Env, over: Any, *factors: Node
) -> Value:
    """The mean of the product of the factors, each less its own mean. The last is transposed."""

    def given(body: Node) -> Node:
        return Call("given", (body, *conditions)) if conditions else body

    means = [_mean(point, given(factor), env, over=over) for factor in factors]

    def product(inner: Env) -> Value:
        *others, last = (
            matrices.subtract(point.value(f, inner), mean) for f, mean in zip(factors, means, strict=True)
        )
        return matrices.multiply([*others, matrices.transpose(last)])

    key = ("central", *map(id, factors))
    joined = point.plan.notes.setdefault(key, Product(tuple((1, factor) for factor in factors)))
    return _mean(point, given(joined), env, product, over)


def _conditioned(node: Node) -> tuple[Node, tuple[Any, ...]]:
    """X and the conditions, for X | conditions."""
    return (node.arguments[0], node.arguments[1:]) if is_call(node, "given") else (node, ())


def _mean(
    point: RandomPoint, body: Node, env: Env, function: Callable[[Env], Value] | None = None, over: Any = ()
) -> Value:
    """The mean of `body`, or of `function`, which is a polynomial in it. `over` names the weights."""
    body, conditions = _conditioned(body)
    evaluate = function or partial(point.value, body)
    reach, stated = point.plan.reach(body), with_laws(point)
    outer = _held_fixed(point, conditions, env)
    outcomes = [0]
    # The law of X says nothing of X_k.
    lawless = {name for name in stated if point.roles.slots and _has_other_members(point, name)}
    if (reach & point.roles.random) - (stated - lawless):
        outcomes = _outcomes_like(point, {c.name for c in conditions} & point.roles.random - stated, env)
    weights = [_weight(point, outcome, over) for outcome in outcomes]
    inside = partial(_over_laws, point, body, evaluate) if reach & stated else evaluate
    values = [inside({**outer, OUTCOME: outcome}) for outcome in outcomes]
    total = sum(weights)
    return reduce(
        matrices.add,
        [matrices.multiply([w / total, value]) for w, value in zip(weights, values, strict=True)],
    )


def _held_fixed(point: RandomPoint, conditions: Sequence[Node], env: Env) -> Env:
    """`env` without its outcome and its draws, but for the draws of the variables that are given."""
    outer = {k: v for k, v in env.items() if k != OUTCOME and (type(k) is str or k[0] != DRAW)}
    for condition in conditions:
        if not isinstance(condition, Name | Indexed):
            raise CannotEvaluate("a mean given an event is not evaluated")
        if condition.name in with_laws(point):
            point.value(condition, env)  # An outer average must draw it first.
            outer |= {k: v for k, v in env.items() if type(k) is tuple and k[:2] == (DRAW, condition.name)}
            if ORDER not in env:
                outer[condition.name] = point.value(condition, env)
    return outer


def _outcomes_like(point: RandomPoint, fixed: set[str], env: Env) -> list[int]:
    """The outcomes in which the `fixed` variables are as they are in `env`."""
    return [
        o
        for o in outcomes_of(point)
        if all(outcome_of(point, n, {OUTCOME: o}) == outcome_of(point, n, env) for n in fixed)
    ]


def _has_other_members(point: RandomPoint, name: str) -> bool:
    members = (part for part in point.roles.parts if type(part) is Indexed and part.name == name)
    unruled = any(symbol_of(part) not in point.plan.by_symbol for part in members)
    return unruled and (name, 0) not in point.roles.shapes.of


def _weight(point: RandomPoint, outcome: int, over: Any = ()) -> Ball:
    if point.simple and not point.roles.events:
        return ONE
    return point.cell((WEIGHT, over, (outcome,)), lambda share: acb(0.2 + share))


def _over_laws(point: RandomPoint, body: Node, evaluate: Callable[[Env], Value], env: Env) -> Value:
    """The mean over stated laws: by Gauss rules of rising order for a polynomial, else by the densities."""
    changing = [part for name in with_laws(point) for part in point.changing_parts(body, name)]
    if all(map(_keeps_polynomial, changing)):
        last, work = None, point.budget.work
        for order in range(1, _HIGHEST_ORDER + 1):
            try:
                value = _by_gauss(point, evaluate, {**env, ORDER: whole(order)}, order, [0])
            except Imprecise:
                break
            if order > 2 and all(map(is_zero, matrices.entries(matrices.subtract(value, last)))):
                return value
            last = value
            if point.budget.work - work > _GAUSS_WORK:
                break
    return _by_density(point, body, evaluate, {**env, ORDER: ZERO}, 0)


def _keeps_polynomial(node: Any) -> bool:
    if type(node) is Call:
        return node.function in _POLYNOMIAL
    if type(node) is Power:
        return type(node.exponent) is Number or not mentioned(node.exponent)
    return type(node) not in (Apply, Relation)


def _by_gauss(
    point: RandomPoint, evaluate: Callable[[Env], Value], env: Env, order: int, nodes: list[int]
) -> Value:
    try:
        return evaluate(env)
    except Undrawn as undrawn:
        key, law = undrawn.key, undrawn.law
    label = (order, *(str(law.moment(k)) for k in (1, 2, 3) if law.moment), str(law.support))
    if label not in point.memo or law.moment is None:
        point.memo[label] = law.gauss_rule(order), None
    nodes[0] += order
    if (rule := point.memo[label][0]) is None or nodes[0] > _MOST_NODES:
        raise Imprecise("a mean cannot vouch for its digits")
    terms = [
        matrices.multiply([w, _by_gauss(point, evaluate, {**env, key: x}, order, nodes)]) for x, w in rule
    ]
    return reduce(matrices.add, terms)


def _by_density(
    point: RandomPoint, body: Node, evaluate: Callable[[Env], Value], env: Env, depth: int
) -> Value:
    try:
        return evaluate(env)
    except Undrawn as undrawn:
        key, law = undrawn.key, undrawn.law
    if depth > 1 and not (law.discrete and law.support[1].is_finite()):
        raise Imprecise("a mean is over too many variables")

    def weighted(x: Ball) -> Value:
        return matrices.multiply(
            [law.density(x), _by_density(point, body, evaluate, {**env, key: x}, depth + 1)]
        )

    low, high = law.support
    if law.discrete and as_whole(high) is not None:
        return reduce(matrices.add, map(weighted, _whole_values(low, high)))
    if law.discrete:
        first = as_whole(low) or 0
        return quadrature.series(lambda k: weighted(whole(first + k)), far_terms=True)
    centres = [law.centre] if law.centre is not None else [(low + high) / 2]
    try:
        return integrate(point, body, key, weighted, low, high, env, centres)
    except Undrawn:
        return in_pieces(weighted, low, high, centres, env, nested=True)


def _whole_values(low: Ball, high: Ball) -> list[Ball]:
    return [whole(k) for k in range(as_whole(low) or 0, min(as_whole(high) or 0, _LAST_VALUE) + 1)]


def probability(point: RandomPoint, node: Call, env: Env) -> Ball:
    """The probability of named events, or of a relation between variables with laws. Any other is opaque."""
    event, conditions = _conditioned(node.arguments[0])
    found, stated = parts(event, *conditions), with_laws(point)
    relations = [part for part in found if type(part) is Relation]
    is_named = all(type(part) is Name or is_call(part, "and", "or", "not") for part in found)
    if is_named and len(point.roles.events) <= MOST_EVENTS:
        chance = partial(_chance_of_named, point, env)
    elif relations and all(point.plan.reach(relation) & stated for relation in relations):
        chance = partial(_chance_by_laws, point, env)
    else:
        return as_opaque(point, node, env)
    return finite(chance(event, *conditions) / chance(*conditions)) if conditions else chance(event)


def _chance_of_named(point: RandomPoint, env: Env, *events: Node) -> Ball:
    weights = [
        (_weight(point, o), all(is_true(point, event, {**env, OUTCOME: o}) for event in events))
        for o in outcomes_of(point)
    ]
    return sum((w for w, happens in weights if happens), ZERO) / sum(w for w, _ in weights)


def _chance_by_laws(point: RandomPoint, env: Env, *events: Node) -> Ball:
    key = ("indicator", *map(id, events))
    return _mean(point, point.plan.notes.setdefault(key, Call("indicator", (Call("and", events),))), env)


def density_or_cdf(point: RandomPoint, node: Call, env: Env) -> Ball:
    """The density or the distribution function of a known law. Any other is opaque."""
    law = node.arguments[0]
    if type(law) is not Law or law.name not in LAWS:
        return as_opaque(point, node, env)
    if type(x := point.value(node.arguments[1], env)) is not acb:
        is_known = (node.function, law.name, len(law.parameters)) == ("density", "normal", 2)
        return _normal_density(point, law, x, env) if is_known else as_opaque(point, node, env)
    found = distribution_of(point, law, env)
    low, high = found.support
    if found.discrete and as_whole(x) is None:
        raise NoValue(Lack.VALID)
    if x.real < low.real or x.real > high.real:
        raise NoValue(Lack.SUPPORT)
    if node.function == "density":
        return finite(found.density(x))
    if found.discrete:
        return sum(map(found.density, _whole_values(low, x)), ZERO)
    return in_pieces(found.density, low, x, [found.centre] if found.centre is not None else [], env)


def _normal_density(point: RandomPoint, law: Law, x: Value, env: Env) -> Ball:
    length = matrices.shape(x)[0]
    mean, covariance = (point.value(parameter, env) for parameter in law.parameters)
    covariance, gap = matrices.add(matrices.Matrix(length, length), covariance), matrices.add(x, -mean)
    form = matrices.multiply([gap.transpose(), matrices.inverse(covariance), gap])
    return point.checked((-form / 2).exp() / ((2 * acb.pi()) ** length * covariance.det()).sqrt())
