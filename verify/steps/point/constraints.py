"""The truth of a relation, and moving a point onto the solution set of its premises."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any, Self

from ...evaluation.balls import matrices
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.roots import solution_near
from ...evaluation.balls.scalars import (
    ZERO,
    Ball,
    CannotEvaluate,
    Lack,
    NoValue,
    acb,
    as_whole,
    finite,
    is_zero,
    sign,
    whole,
)
from ...notation import tree
from ...notation.queries import AVERAGES, is_call
from ...notation.tree import Call, Law, Name, Node, Relation, children
from ..structure.rules import Demand
from .averages import Averages
from .drawing import OUTCOME, Env

_SIGNS = {
    "<": (-1,),
    "<=": (-1, 0),
    ">": (1,),
    ">=": (0, 1),
    "=": (0,),
    "~": (0,),
    "!=": (-1, 1),
    "<<": (-1,),
    ">>": (1,),
}
_MOST_UNKNOWNS = 150


class Settling(Averages):
    def is_true(self, node: Node, env: Env) -> bool:
        match node:
            case Relation(sides, operators):
                return all(
                    self._related(*pair, sign, env)
                    for sign, pair in zip(operators, pairwise(sides), strict=True)
                )
            case Call("and", events):
                return all(self.is_true(event, env) for event in events)
            case Call("or", events):
                return any(self.is_true(event, env) for event in events)
            case Call("not", (event,)):
                return not self.is_true(event, env)
            case Name(name) if name in self.roles.events:
                return bool(env.get(OUTCOME, 0) >> self.roles.events.index(name) & 1)
            case _:
                return sign(self.number_of(node, env)) > 0

    def _related(self, left: Node, right: Node, operator: str, env: Env) -> bool:
        if operator in ("in", "notin") or is_call(right, "range"):
            return self._belongs(self.value(left, env), right, env) != (operator == "notin")
        if operator not in _SIGNS:
            raise CannotEvaluate(f'"{operator}" is not evaluated as a condition')
        a, b = self.end(left, env), self.end(right, env)
        if type(a) is not acb or type(b) is not acb:
            raise CannotEvaluate("matrices are compared")
        if a.is_finite() and b.is_finite() and not (a - b).imag.contains(0) and operator in ("=", "!="):
            return operator == "!="
        return (
            sign(acb(a.real - b.real) if not (a.is_finite() and b.is_finite()) else a - b) in _SIGNS[operator]
        )

    def _belongs(self, x: Value, values: Node, env: Env) -> bool:
        match values:
            case Call("reals" | "complexes"):
                return True
            case _ if type(x) is not acb:
                pass
            case Call("positives"):
                return sign(x) > 0
            case Call("integers" | "naturals"):
                return as_whole(x) is not None and (values.function == "integers" or sign(x) >= 0)
            case Call("set", members):
                return any(is_zero(x - self.number_of(member, env)) for member in members)
            case Call("without", (kept, removed)):
                return self._belongs(x, kept, env) and not self._belongs(x, removed, env)
            case Call("range" | "interval", (low, high, *closed)):
                gaps = x.real - self.end(low, env).real, self.end(high, env).real - x.real
                shut = [end != tree.integer(0) for end in closed] or [True, True]
                return all(gap > 0 or (own and not gap < 0) for gap, own in zip(gaps, shut, strict=True))
        raise CannotEvaluate("the members of a set are not stated")

    def instances(self, demand: Demand) -> Iterator[Env]:
        """Each value of the free indices, and each outcome if a random variable stands outside an average."""

        def extended(env: dict[Any, Any], indices: Sequence[str]) -> Iterator[dict[Any, Any]]:
            if not indices:
                yield env
                return
            first, last = (
                (0, 8)
                if indices[0] in self.roles.shifted and not self.roles.range_of(indices[0])
                else self.range(indices[0], env)
            )
            for index in range(first, last + 1):
                yield from extended(env | {indices[0]: whole(index)}, indices[1:])

        outcomes = range(self.outcomes) if self.is_random(demand.relation) else (None,)
        for env, outcome in product(extended({}, demand.indices), outcomes):
            if all(self.is_true(guard, env) for guard in demand.guards):
                yield env if outcome is None else env | {OUTCOME: outcome}

    def is_random(self, node: Node) -> bool:
        if not self.roles.random or is_call(node, *AVERAGES, "prob"):
            return False
        if type(node) in (Name, tree.Indexed):
            return bool(self.plan.reach(node) & self.roles.random)
        return any(map(self.is_random, children(node)))

    def residuals(self, demand: Demand) -> list[Ball]:
        left, right = demand.relation.sides
        gaps = (
            matrices.add(self.value(left, env), matrices.negative(self.value(right, env)))
            for env in self.instances(demand)
        )
        return [finite(x) for gap in gaps for x in matrices.entries(gap)]

    def meeting_premises(self) -> Self:
        """Move this point onto the solution set of the premises, or raise NoValue."""
        if self.plan.constraints:
            self._meet_constraints()
        for demand in self.plan.filters:
            if not all(self.is_true(demand.relation, env) for env in self.instances(demand)):
                self.blamed = demand.premises
                raise NoValue(Lack.MET)
        for demand, low, high in self.plan.ranged:
            values = (self.value(demand.relation.sides[0], env) for env in self.instances(demand))
            if any(type(value) is acb and (value.real < low or value.real > high) for value in values):
                self.blamed = demand.premises
                raise NoValue(Lack.MET)
        if self.roles.setting.policy.premises.all_defined:
            for rule in self.plan.rules:
                if not (rule.indices or rule.parameters or type(rule.body) is Law):
                    self.value(self.named(rule.symbol[0]), {})
        self.used.clear()
        self.forget()
        return self

    def forget(self) -> None:
        self.memo.clear()
        self.touched.clear()

    def _meet_constraints(self) -> None:
        def residuals(values: Sequence[Ball] = ()) -> list[Ball]:
            self.drawn.update(zip(keys, values, strict=False))
            self.memo.clear()
            return [x for demand in self.plan.constraints for x in self.residuals(demand)] or [ZERO]

        keys: list[Any] = []
        self.touched.clear()
        if all(map(is_zero, residuals())):
            return
        fixed = self.roles.whole | self.roles.choices.keys() | self.roles.differentiating | self.roles.indices
        keys = [
            k
            for k in self.touched
            if k[0] not in fixed and k not in self.pinned and (k[0] != "·weight" or self.roles.events)
        ]
        if any(key[2] for key in keys):
            # The variables of an arbitrary function stay where they are, and the function moves.
            arguments = {v for key in keys for v in self.roles.variables.get(key[0], ())}
            keys = [key for key in keys if key[0] not in arguments]
        start = [self.drawn[key] for key in keys]
        if 0 < len(keys) <= _MOST_UNKNOWNS:
            positive = [
                (not key[2] and x.real > 0) or key[0] == "·weight" for key, x in zip(keys, start, strict=True)
            ]
            for kept in dict.fromkeys([tuple(positive), (False,) * len(keys)]):
                if (found := solution_near(residuals, start, kept)) is not None and all(
                    abs(x) > 1e-25 for x, up in zip(found, kept, strict=True) if up
                ):
                    residuals(found)
                    return
        self.blamed = self.plan.constraints[-1].premises
        raise NoValue(Lack.SOLVABLE)
