"""Sums, products and extremes over a range, finite or not."""

from collections.abc import Callable, Sequence
from functools import reduce
from math import inf
from typing import Any

from ...evaluation.balls import matrices, quadrature
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import (
    FUNCTIONS,
    INFINITY,
    MINUS_INFINITY,
    ZERO,
    Ball,
    CannotEvaluate,
    Imprecise,
    Lack,
    NoValue,
    acb,
    finite,
    real,
    whole,
)
from ...notation.queries import (
    BINDERS,
    constant_value,
    is_call,
    mentioned,
    name_of,
    parts,
)
from ...notation.tree import (
    Apply,
    Call,
    Indexed,
    Law,
    Name,
    Node,
    Number,
    Reduction,
    Relation,
)
from ..reasons import Doubt, Guess
from .drawing import Env
from .symbols import Symbols

_MOST_TERMS = 20_000


def may_count_down(node: Node) -> bool:
    """A sum from n to 2 may be meant to count down."""
    return (
        type(node) is Reduction and type(node.upper) is Number and bool(node.lower and mentioned(node.lower))
    )


class Sums(Symbols):
    def as_opaque(self, node: Node, env: Env) -> Ball:
        raise NotImplementedError

    def end(self, node: Node, env: Env) -> Value:
        """A limit of a sum or an integral, which may be infinite."""
        if (value := constant_value(node)) in (inf, -inf):
            return INFINITY if value == inf else MINUS_INFINITY
        return self.value(node, env)

    def _reached(self, node: Node, variable: str) -> list[Any]:
        """The parts of `node`, and of the rules that it uses, that change with `variable`."""
        key = ("reached", id(node), variable)
        if key not in self.plan.notes:
            bodies = [rule.body for rule in self.plan.rules if rule.symbol[0] in self.plan.reach(node)]
            self.plan.notes[key] = (
                node,
                [part for part in parts(node, *bodies) if variable in self.plan.reach(part)],
            )
        return self.plan.notes[key][1]

    def _is_arbitrary_in(self, node: Node, variable: str) -> bool:
        return any(
            type(p) in (Apply, Indexed) and not self.plan.is_ruled(name_of(p))
            for p in self._reached(node, variable)
        )

    def _is_dear_far_out(self, part: Node) -> bool:
        """Whether its value at a large index needs all those before, or is not given by one formula."""
        if type(part) is not Indexed:
            return type(part) in BINDERS
        rules = self.plan.by_symbol.get((part.name, len(part.indices)), ())
        inside = parts(*(rule.body for rule in rules))
        explicit = any(rule.is_general for rule in rules) and not any(rule.unknown for rule in rules)
        return not explicit or any(type(each) in (*BINDERS, Indexed, Apply, Law) for each in inside)

    def _function(self, node: Any, env: Env) -> Callable[[Ball], Value]:
        return lambda x: self.value(node.body, {**env, node.variable: x})

    def _reduction(self, node: Reduction, env: Env) -> Value:
        if node.operator not in ("sum", "product") and (
            node.operator not in ("max", "min")
            or (node.upper is None and node.variable not in self.roles.indices)
        ):
            return self.as_opaque(node, env)
        return self.remembered(id(node), node, env, lambda: self._reduce(node, env))

    def _reduce(self, node: Reduction, env: Env) -> Value:
        values, conditions = self._values(node, env)
        term = self._function(node, env)

        def counts(x: Ball) -> bool:
            return all(self.is_true(condition, {**env, node.variable: x}) for condition in conditions)

        if type(values) is tuple:
            adds = node.operator == "sum"
            if not adds and node.operator != "product":
                return self.as_opaque(node, env)
            cheap = not any(map(self._is_dear_far_out, self._reached(node.body, node.variable)))
            total = ZERO
            for first, step in values:

                def one(index: int, first: int = first, step: int = step) -> Ball:
                    x = whole(first + step * index)
                    return ZERO if not counts(x) else term(x) if adds else finite(term(x).log())

                total += quadrature.series(one, far_terms=cheap)
            return total if adds else self.checked(total.exp())
        terms = [term(x) for x in values if counts(x)]
        if node.operator == "sum":
            return reduce(matrices.add, terms) if terms else ZERO
        if node.operator == "product":
            return matrices.multiply(terms)
        if not terms:
            raise NoValue(Lack.NONEMPTY)
        return FUNCTIONS[node.operator](*terms)

    def checked(self, value: Ball) -> Ball:
        if type(value) is not acb:
            raise NoValue(Lack.SHAPES)
        return finite(value if self.roles.imaginary else real(value))

    def _is_over_a_law(self, node: Reduction, ends: list[Any]) -> bool:
        """Whether it runs over an unstated set of values of a variable whose law is stated."""
        ranges = (c.sides[1] for c in node.conditions if type(c) is Relation and c.operators == ("in",))
        if ends[1] is not None and Name not in map(type, ranges):
            return False
        stated = {rule.symbol[0] for rule in self.plan.rules if type(rule.body) is Law}
        events = (part for part in parts(node.body) if is_call(part, "prob") and stated)
        return any(node.variable in (own := mentioned(event)) and stated & set(own) for event in events)

    def _values(
        self, node: Reduction, env: Env
    ) -> tuple[list[Ball] | tuple[tuple[int, int], ...], list[Node]]:
        """The values of the variable, or for an infinite sum the start and direction of each ray."""
        variable, conditions = Name(node.variable), []
        ends: list[Any] = [
            None if end is None else self._whole_end(end, env) for end in (node.lower, node.upper)
        ]
        for condition in node.conditions:
            match condition:
                case Relation((own, Call("set", members)), ("in",)) if own == variable:
                    return [self.value(m, env) for m in members], [
                        c for c in node.conditions if c is not condition
                    ]
                case Relation((own, Call("pm", (size,))), ("=",)) if own == variable:
                    value = self.value(size, env)
                    return [value, -value], [c for c in node.conditions if c is not condition]
                case Relation((own, Call("range", limits)), ("in",)) if own == variable:
                    ends = [self._whole_end(end, env) for end in limits]
                case Relation((own, Call("integers" | "naturals" as kind)), ("in",)) if own == variable:
                    ends = [-inf if kind == "integers" else 1, inf]
                case Relation((own, Name() as values), ("in",)) if own == variable:
                    if self._reached(node.body, node.variable) and not self._is_arbitrary_in(
                        node.body, node.variable
                    ):
                        self.doubts[Doubt.SET_MEMBERS] = None
                    # A set with no stated members stands for its own size.
                    ends = [1, self.count(values, env)]
                case _:
                    conditions.append(condition)
        if node.upper is None and self._is_over_a_law(node, ends):
            raise CannotEvaluate("the values that a sum runs over are not stated")
        if None in ends:
            ends = self._unwritten_ends(node, ends, conditions, env)
        low, high = ends
        if high == inf:
            return ((0, 1), (-1, -1)) if low == -inf else ((low, 1),), conditions
        if low == -inf:
            return ((high, -1),), conditions
        if high < low and self.plan.options.counts_down and may_count_down(node):
            low, high = high, low
        # An empty sum is an edge that authors seldom mean, unless the values of its limits are given.
        given = self.roles.choices.keys() >= set(mentioned(*filter(None, (node.lower, node.upper))))
        if high < low - 1 or (high < low and not (env or given)):
            raise NoValue(Lack.ASCENDING)
        if high - low > _MOST_TERMS:
            raise Imprecise("a sum has too many terms")
        return [whole(index) for index in range(low, high + 1)], conditions

    def _whole_end(self, node: Node, env: Env) -> float:
        return value if (value := constant_value(node)) in (inf, -inf) else self.count(node, env)  # pyright: ignore

    def _unwritten_ends(
        self, node: Reduction, ends: list[Any], conditions: Sequence[Node], env: Env
    ) -> list[Any]:
        known: list[Any] = list(ends)
        for condition in (c for c in conditions if type(c) is Relation and Name(node.variable) in c.sides):
            at = condition.sides.index(Name(node.variable))
            for operators, other, flip in (
                (condition.operators[:at], 0, 0),
                (condition.operators[at:], -1, 1),
            ):
                outer = condition.sides[other]
                if (
                    operators
                    and operators[0][0] in "<>"
                    and not self.roles.indices.intersection(mentioned(outer)) - self.roles.counts
                ):
                    known[(operators[0][0] == "<") == flip] = self._whole_end(outer, env)
        if (
            node.variable in self.roles.indices
            or self._is_arbitrary_in(node.body, node.variable)
            or node.variable not in self.plan.reach(node.body)
        ):
            usual = self.range(node.variable, env)
        else:
            usual = (0, inf)
            if known == [None, None]:
                self.doubts[Doubt.SUM_RANGE] = self.guesses[Guess.FROM_ZERO(node.variable)] = None
        return [own if own is not None else other for own, other in zip(known, usual, strict=True)]
