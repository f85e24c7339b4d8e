"""Arbitrary smooth functions: those that no premise defines, and notation that cannot be evaluated."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import ONE, Ball, CannotEvaluate, acb, whole
from ...notation.queries import BINDERS, is_call
from ...notation.tree import Law, Node, Relation, children
from .context import Env, Indices, Key, RandomPoint, outside_averages, uniform
from .drawing import drawn_matrix

_WAVES = 4
_WORK = 10  # of one value, counted in nodes
_ANYWHERE = 0.4375  # the value of a real variable that an opaque node binds
_LABELS = ("function", "operator", "operators", "name", "reason")
_NOT_QUANTITIES = ("given", "and", "or", "not", "set", "tuple")


def is_of_a_function(key: Key) -> bool:
    """Whether it is one of the numbers that make up an arbitrary function, other than a density."""
    return key[2][:1] in (("level",), ("wave",)) and "|" not in key[0]


def applied(
    point: RandomPoint, name: str, indices: Indices, outcome: Indices, arguments: list[Value], env: Env
) -> Value:
    """The value of a function that no rule gives. It may be a matrix, or a conditional density."""
    if "|" in name:
        return _density(point, name, indices, arguments)
    flat = [x for argument in arguments for x in matrices.entries(argument)]
    if (name, len(indices)) not in point.roles.shapes.of:
        return smooth(point, name, (*indices, *outcome), flat)
    fixed = drawn_matrix(point, name, indices, outcome, env)
    entries = enumerate(matrices.entries(fixed))
    return matrices.like(fixed, [x + smooth(point, name, (*indices, at), flat) for at, x in entries])


def smooth(point: RandomPoint, name: Any, indices: Indices, arguments: Sequence[Ball]) -> Ball:
    """An arbitrary function: a positive sum of waves. One with an inverse rises, and one that is summed
    or integrated to infinity fades."""
    point.budget.work += _WORK
    total = point.cell((name, indices, ("level",)), lambda share: acb(0.7 + share))
    if name in point.roles.rising and arguments:
        total *= 2 * arguments[0]
    for key, phase, rates in _waves(point.roles.setting.seed, point.number, name, len(arguments), *indices):
        for rate, argument in zip(rates, arguments, strict=True):
            phase = phase + rate * argument
        total = total + point.cell(key, _amplitude) * phase.sin()
    if name in point.roles.fading and name not in point.roles.rising:
        squares: Ball = sum((x * x for x in arguments), acb(0))
        return total * (-squares / 4).exp()
    return total


@lru_cache(maxsize=4096, typed=True)
def _waves(
    seed: int, number: int, name: str, count: int, *indices: Any
) -> list[tuple[Key, Ball, list[Ball]]]:
    """For each wave, the key of its amplitude, its phase, and its rate in each of `count` arguments."""
    waves = []
    for wave in range(_WAVES):
        phase, *shares = (uniform(seed, number, (name, indices, wave, at)) for at in range(count + 1))
        rates = [acb(0.3 + (1 + wave / 3) * share) for share in shares]
        waves.append(((name, indices, ("wave", wave)), acb(6.3 * phase), rates))
    return waves


def _amplitude(share: float) -> Ball:
    """Small enough that the waves together stay below the level."""
    return acb(0.05 + 0.1 * share)


def _density(point: RandomPoint, name: str, indices: Indices, arguments: list[Value]) -> Ball:
    """p(a | b) as p(a, b)/p(b), so that the product rule and Bayes' theorem hold."""
    letter, _, inside = name[:-1].partition("(")
    event, condition = ([label for label in group.split(",") if label] for group in inside.split("|"))
    labelled = list(zip([*event, *condition], arguments, strict=False))

    def joint(pairs: list[tuple[str, Value]]) -> Ball:
        pairs = sorted(pairs, key=lambda pair: pair[0])
        flat = [x for _, value in pairs for x in matrices.entries(value)]
        return (
            smooth(point, f"{letter}({','.join(label for label, _ in pairs)}|)", indices, flat)
            if pairs
            else ONE
        )

    return joint(labelled) / joint(labelled[len(event) :])


def as_opaque(point: RandomPoint, node: Node, env: Env) -> Ball:
    """An arbitrary function of the parts of `node` that can be evaluated."""
    point.opaque[node] = None
    values: list[Ball] = []

    def skeleton(part: Any, inner: Env) -> Any:
        if isinstance(part, BINDERS):
            inner = {
                **inner,
                part.variable: whole(2) if part.variable in point.roles.whole else acb(_ANYWHERE),
            }
        own = [getattr(part, key) for key in _LABELS if hasattr(part, key)]
        return type(part).__name__, *own, *(argument(child, inner) for child in children(part))

    def argument(part: Node, inner: Env) -> Any:
        if type(part) not in (Relation, Law) and not is_call(part, *_NOT_QUANTITIES):
            with suppress(CannotEvaluate):
                values.extend(matrices.entries(point.value(part, inner)))
                return "·"
        return skeleton(part, inner)

    name = repr(skeleton(node, outside_averages(env)))
    return smooth(point, name, (), [x for x in values if x.is_finite()])
