"""The truth of a relation or an event at a point, and which rule applies to a member of a family."""

from itertools import pairwise
from typing import Any

from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import CannotEvaluate, acb, as_whole, is_zero, sign, whole
from ...notation.queries import is_call
from ...notation.tree import Call, Name, Node, Relation, integer
from ..structure.rules import Rule
from .context import OUTCOME, Env, Indices, RandomPoint

# The signs of the left side less the right at which each relation holds.
HOLDING_SIGNS = {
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


def is_true(point: RandomPoint, node: Node, env: Env) -> bool:
    """Whether a relation or an event holds. A number counts as true if it is positive."""
    match node:
        case Relation(sides, operators):
            return all(
                _related(point, *pair, sign, env)
                for sign, pair in zip(operators, pairwise(sides), strict=True)
            )
        case Call("and", events):
            return all(is_true(point, event, env) for event in events)
        case Call("or", events):
            return any(is_true(point, event, env) for event in events)
        case Call("not", (event,)):
            return not is_true(point, event, env)
        case Name(name) if name in point.roles.events:
            return bool(env.get(OUTCOME, 0) >> point.roles.events.index(name) & 1)
        case _:
            return sign(point.number_of(node, env)) > 0


def _related(point: RandomPoint, left: Node, right: Node, operator: str, env: Env) -> bool:
    if operator in ("in", "notin") or is_call(right, "range"):
        return _belongs(point, point.value(left, env), right, env) != (operator == "notin")
    if operator not in HOLDING_SIGNS:
        raise CannotEvaluate(f'"{operator}" is not evaluated as a condition')
    a, b = point.end(left, env), point.end(right, env)
    if type(a) is not acb or type(b) is not acb:
        raise CannotEvaluate("matrices are compared")
    are_finite = a.is_finite() and b.is_finite()
    if are_finite and not (a - b).imag.contains(0) and operator in ("=", "!="):
        return operator == "!="
    return sign(a - b if are_finite else acb(a.real - b.real)) in HOLDING_SIGNS[operator]


def _belongs(point: RandomPoint, x: Value, values: Node, env: Env) -> bool:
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
            return any(is_zero(x - point.number_of(member, env)) for member in members)
        case Call("without", (kept, removed)):
            return _belongs(point, x, kept, env) and not _belongs(point, x, removed, env)
        case Call("range" | "interval", (low, high, *closed)):
            gaps = x.real - point.end(low, env).real, point.end(high, env).real - x.real
            shut = [end != integer(0) for end in closed] or [True, True]
            return all(gap > 0 or (own and not gap < 0) for gap, own in zip(gaps, shut, strict=True))
    raise CannotEvaluate("the members of a set are not stated")


def matching_rule(point: RandomPoint, name: str, indices: Indices, env: Env) -> tuple[Rule | None, Env]:
    """The first rule that gives this member, and `env` with the indices of the rule bound."""
    for rule in point.plan.by_symbol.get((name, len(indices)), ()):
        if not indices:
            return rule, env
        bound: dict[str, Any] = {}
        for pattern, index in zip(rule.indices, indices, strict=True):
            if type(pattern) is not tuple:
                if point.indices([pattern], env) != (index,):  # pyright: ignore
                    break
            elif bound.setdefault(pattern[0], index - pattern[1]) != index - pattern[1]:
                break
        else:
            inner = {**env, **{k: whole(v) if type(v) is int else acb(v) for k, v in bound.items()}}
            if all(bound[k] >= least for k, least in rule.least) and all(
                is_true(point, g, inner) for g in rule.guards
            ):
                return rule, inner
    return None, env
