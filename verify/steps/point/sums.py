"""Sums, products and extremes over a range, finite or not."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from math import inf
from typing import Any

from ...evaluation.balls import matrices, quadrature
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.roots import Function
from ...evaluation.balls.scalars import (
    FUNCTIONS,
    ZERO,
    Ball,
    CannotEvaluate,
    Imprecise,
    Lack,
    NoValue,
    finite,
    whole,
)
from ...notation.queries import BINDERS, constant_value, is_call, mentioned, name_of, parts
from ...notation.tree import Apply, Call, Indexed, Law, Name, Node, Number, Reduction, Relation
from ..reasons import Guess, StepDoubt
from .arbitrary import as_opaque
from .conditions import is_true
from .context import Env, RandomPoint, evaluates
from .drawing import index_range
from .random_variables import with_laws

# An infinite range, as the start and the direction of each of its rays.
Rays = tuple[tuple[int, int], ...]

_MOST_TERMS = 20_000


def may_count_down(node: Node) -> bool:
    """A sum from n to 2 may be meant to count down."""
    return (
        type(node) is Reduction and type(node.upper) is Number and bool(node.lower and mentioned(node.lower))
    )


@evaluates(Reduction)
def _reduction(point: RandomPoint, node: Reduction, env: Env) -> Value:
    if node.operator not in ("sum", "product") and (
        node.operator not in ("max", "min")
        or (node.upper is None and node.variable not in point.roles.indices)
    ):
        return as_opaque(point, node, env)
    return point.remembered(id(node), node, env, lambda: _reduce(point, node, env))


def _reduce(point: RandomPoint, node: Reduction, env: Env) -> Value:
    values, conditions = _values(point, node, env)
    term = point.function_of(node, env)

    def counts(x: Ball) -> bool:
        return all(is_true(point, condition, {**env, node.variable: x}) for condition in conditions)

    if type(values) is tuple:
        is_series = node.operator in ("sum", "product")
        return _series(point, node, values, term, counts) if is_series else as_opaque(point, node, env)
    terms = [term(x) for x in values if counts(x)]
    if node.operator == "sum":
        return reduce(matrices.add, terms) if terms else ZERO
    if node.operator == "product":
        return matrices.multiply(terms)
    if not terms:
        raise NoValue(Lack.NONEMPTY)
    return FUNCTIONS[node.operator](*terms)


def _series(
    point: RandomPoint, node: Reduction, rays: Rays, term: Function, counts: Callable[[Ball], bool]
) -> Ball:
    """An infinite sum, or an infinite product as the sum of its logarithms."""
    adds = node.operator == "sum"
    cheap = not any(_is_dear_far_out(point, p) for p in point.changing_parts(node.body, node.variable))

    def summand(first: int, step: int, index: int) -> Ball:
        x = whole(first + step * index)
        return ZERO if not counts(x) else term(x) if adds else finite(term(x).log())

    total: Ball = sum((quadrature.series(partial(summand, *ray), far_terms=cheap) for ray in rays), ZERO)
    return total if adds else point.checked(total.exp())


def _is_dear_far_out(point: RandomPoint, part: Node) -> bool:
    """Whether its value at a large index needs all those before, or is not given by one formula."""
    if type(part) is not Indexed:
        return type(part) in BINDERS
    rules = point.plan.by_symbol.get((part.name, len(part.indices)), ())
    inside = parts(*(rule.body for rule in rules))
    explicit = any(rule.is_general for rule in rules) and not any(rule.unknown for rule in rules)
    return not explicit or any(type(each) in (*BINDERS, Indexed, Apply, Law) for each in inside)


def _values(point: RandomPoint, node: Reduction, env: Env) -> tuple[list[Ball] | Rays, list[Node]]:
    """The values that the variable runs over, and the conditions that they have yet to meet."""
    variable, conditions = Name(node.variable), []
    ends: list[Any] = [
        None if end is None else _whole_end(point, end, env) for end in (node.lower, node.upper)
    ]
    for condition in node.conditions:
        others = [other for other in node.conditions if other is not condition]
        is_own = type(condition) is Relation and condition.sides[0] == variable
        match condition if is_own else None:
            case Relation((_, Call("set", members)), ("in",)):
                return [point.value(member, env) for member in members], others
            case Relation((_, Call("pm", (size,))), ("=",)):
                value = point.value(size, env)
                return [value, -value], others
            case Relation((_, Call("range" | "integers" | "naturals") | Name() as values), ("in",)):
                ends = _ends_of_set(point, node, values, env)
            case _:
                conditions.append(condition)
    if node.upper is None and _is_over_a_law(point, node, ends):
        raise CannotEvaluate("the values that a sum runs over are not stated")
    low, high = _unwritten_ends(point, node, ends, conditions, env) if None in ends else ends
    return _counted(point, node, low, high, env), conditions


def _ends_of_set(point: RandomPoint, node: Reduction, values: Call | Name, env: Env) -> list[Any]:
    if is_call(values, "range"):
        return [_whole_end(point, end, env) for end in values.arguments]
    if type(values) is Call:
        return [-inf if values.function == "integers" else 1, inf]
    if point.changing_parts(node.body, node.variable) and not _is_arbitrary_in(point, node):
        point.doubts[StepDoubt.SET_MEMBERS] = None
    # A set with no stated members stands for its own size.
    return [1, point.count(values, env)]


def _counted(point: RandomPoint, node: Reduction, low: Any, high: Any, env: Env) -> list[Ball] | Rays:
    """The whole numbers from `low` to `high`, either of which may be infinite."""
    if high == inf:
        return ((0, 1), (-1, -1)) if low == -inf else ((low, 1),)
    if low == -inf:
        return ((high, -1),)
    if high < low and point.plan.options.counts_down and may_count_down(node):
        low, high = high, low
    if high < low:
        # An empty sum is an edge that authors seldom mean, unless the values of its limits are given.
        given = point.roles.choices.keys() >= set(mentioned(*filter(None, (node.lower, node.upper))))
        if high < low - 1 or not (env or given):
            raise NoValue(Lack.ASCENDING)
    if high - low > _MOST_TERMS:
        raise Imprecise("a sum has too many terms")
    return [whole(index) for index in range(low, high + 1)]


def _whole_end(point: RandomPoint, node: Node, env: Env) -> float:
    return value if (value := constant_value(node)) in (inf, -inf) else point.count(node, env)  # pyright: ignore


def _written_ends(
    point: RandomPoint, node: Reduction, ends: list[Any], conditions: Sequence[Node], env: Env
) -> list[Any]:
    """`ends`, with those that an inequality among the conditions gives."""
    known, variable = list(ends), Name(node.variable)
    for condition in (c for c in conditions if type(c) is Relation and variable in c.sides):
        at, (first, *_, last) = condition.sides.index(variable), condition.sides
        for operators, outer, is_after in (
            (condition.operators[:at], first, False),
            (condition.operators[at:], last, True),
        ):
            has_index = point.roles.indices.intersection(mentioned(outer)) - point.roles.counts
            if operators and operators[0][0] in "<>" and not has_index:
                known[(operators[0][0] == "<") == is_after] = _whole_end(point, outer, env)
    return known


def _unwritten_ends(
    point: RandomPoint, node: Reduction, ends: list[Any], conditions: Sequence[Node], env: Env
) -> list[Any]:
    """Fill the gaps in `ends`: from the conditions, else from the range of the index, else 0 and infinity."""
    known, variable = _written_ends(point, node, ends, conditions, env), node.variable
    if (
        variable in point.roles.indices
        or _is_arbitrary_in(point, node)
        or variable not in point.plan.reach(node.body)
    ):
        usual = index_range(point, variable, env)
    else:
        usual = (0, inf)
        if known == [None, None]:
            point.doubts[StepDoubt.SUM_RANGE] = point.guesses[Guess.FROM_ZERO(variable)] = None
    return [own if own is not None else other for own, other in zip(known, usual, strict=True)]


def _is_arbitrary_in(point: RandomPoint, node: Reduction) -> bool:
    """Whether its variable reaches a family or a function that no rule gives."""
    changing = point.changing_parts(node.body, node.variable)
    return any(type(p) in (Apply, Indexed) and not point.plan.is_ruled(name_of(p)) for p in changing)


def _is_over_a_law(point: RandomPoint, node: Reduction, ends: list[Any]) -> bool:
    """Whether it runs over an unstated set of values of a variable whose law is stated."""
    ranges = (c.sides[1] for c in node.conditions if type(c) is Relation and c.operators == ("in",))
    if ends[1] is not None and Name not in map(type, ranges):
        return False
    stated = with_laws(point)
    events = (part for part in parts(node.body) if is_call(part, "prob")) if stated else ()
    return any(node.variable in (own := mentioned(event)) and stated & set(own) for event in events)
