"""Whether a remainder has the order that O() states."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.scalars import (
    CannotEvaluate,
    Imprecise,
    NoValue,
    finite,
    is_zero,
    precision,
)
from ...notation.queries import BINDERS, constant_value, is_call, mentioned, parts
from ...notation.tree import (
    Node,
    Power,
    Product,
    Relation,
    Sum,
)
from ..point import REMAINDER, Env, RandomPoint
from ..reasons import Difference
from .comparing import PointCheck
from .paths import Path, centres, magnitude, movable, stated_paths

# Powers of two by which a quantity is made small. Sums and integrals cannot follow far.
FAR, _NEAR = (12, 13, 24, 25, 48, 49), (3, 4, 5, 6, 7, 8)
FINE_BITS = 1200


def ladder_for(point: RandomPoint, step: Relation) -> tuple[int, ...]:
    bodies = point.plan.bodies(step)
    slow = any(type(part) in BINDERS for part in parts(step, *bodies))
    return _NEAR if slow or any(rule.order or rule.least for rule in point.plan.rules) else FAR


def remainder(point: RandomPoint, step: Relation) -> PointCheck:
    """Whether what the written terms leave over has the order that O() or o() states."""
    marks = [part for part in parts(step) if is_call(part, "O", "o")]
    off = {REMAINDER: {id(mark): False for mark in marks}}
    alone = [{REMAINDER: {id(mark): mark is own for mark in marks}} for own in marks]
    path = _direction(point, step, marks, off)
    ladder, ratios = ladder_for(point, step), []
    sides = [side for side in step.sides if any(is_call(part, "O", "o") for part in parts(side))]
    with precision(FINE_BITS if ladder is FAR else 256):
        for bits in ladder:
            at = path.env(point, bits)
            gap = matrices.subtract(*(point.value(side, at | off) for side in step.sides))
            allowed = sum(
                magnitude(matrices.subtract(point.value(s, at | one), point.value(s, at | off)))
                for s in sides
                for one in alone
            )
            if not allowed > 1000 * max(finite(x).rad() for x in matrices.entries(gap)):
                raise Imprecise("the remainder is lost in the error of the sides")
            ratios.append(
                0.0
                if all(map(is_zero, matrices.entries(gap)))
                else min(float(magnitude(gap) / allowed), 1e300)
            )
    early, middle, late = (max(ratios[at : at + 2]) for at in (0, 2, 4))
    little = all(mark.function == "o" for mark in marks)
    if ladder is FAR:
        grows = late > 1.8 * middle and middle > 1.5 * early and min(ratios[4:]) > 1.5 * middle
        holds = (late <= 0.7 * middle) if little else not grows and late <= 20 * max(early, middle)
        # A ratio that creeps up, as ln ln n does, cannot be told from one that is bounded.
        holds &= little or not late > 1.1 * middle > 1.21 * early
        fails = late > 0.9 * middle > 0 if little else grows
    else:
        growth = [b / a for a, b in pairwise(ratios[2:]) if a]
        holds = not late or (max(growth, default=0) < 0.85 if little else growth[-1:] < [1.04])
        fails = min(growth, default=0) > (0.97 if little else 1.25)
    if not holds and not fails:
        raise Imprecise("the order of the remainder does not settle")
    left, right = (point.value(side, path.env(point, ladder[0]) | off) for side in step.sides)
    failure = Difference.REMAINDER(path.limit, "o" if little else "O", marks[0].arguments[0])
    return PointCheck(holds, left, right, None if holds else failure, path=path)


def terms_beside(step: Relation, mark: Node) -> list[Node]:
    """The written terms to which a remainder is added."""
    sums = (part for part in parts(step) if type(part) is Sum and mark in parts(part))
    terms = (term for each in sums for _, term in each.terms)
    return [term for term in terms if not any(is_call(part, "O", "o") for part in parts(term))]


def _direction(point: RandomPoint, step: Relation, marks: Sequence[Any], off: Env) -> Path:
    """The limit in which the remainder is smaller than the terms beside it."""
    order = marks[0].arguments[0]
    others = movable(point, step)
    names = (
        [name for name in point.plan.free(order) if name in others or name in mentioned(order)]
        or [name for name in others if point.roles.is_usually_large(name)][:1]
        or others[:1]
    )
    if not names:
        raise CannotEvaluate("nothing in O() can become small or large")
    ways = [
        tuple(zip(names, signs, strict=True))
        for signs in product((-1, 1), repeat=min(len(names), 3))
        if len(signs) == len(names)
    ]
    paths = [
        *centres(point, order),
        *map(Path, ways),
        *(Path(((name, way),)) for name in names for way in (-1, 1) if names[1:]),
    ]
    paths = stated_paths(point, order if mentioned(order) else step) or paths
    beside = terms_beside(step, marks[0])
    weak = marks[0].function == "o"

    def merit(path: Path) -> tuple[Any, ...]:
        try:
            near, far = ({**path.env(point, bits), **off} for bits in (4, 8))
            trend = [
                magnitude(point.value(node, far)) / (magnitude(point.value(node, near)) + 1e-300)
                for node in (order, *beside)
            ]
        except (NoValue, Imprecise):
            return (-1,)
        below = [bool(trend[0] < (1.3 if weak else 0.8) * other) for other in trend[1:]]
        usual = all((way == 1) == point.roles.is_usually_large(name) for name, way in path.ways)
        if not beside:
            return (
                0,
                not isinstance(path.ways[0][1], int),
                usual or (trend[0] < 0.8 and not constant_value(order) and _divides(order)),
            )
        return sum(below) / len(below), bool(trend[0] < 0.8), not isinstance(path.ways[0][1], int), usual

    return max(paths, key=merit)


def _divides(node: Node) -> bool:
    return any(
        (type(p) is Product and any(s < 0 for s, _ in p.factors))
        or (type(p) is Power and (constant_value(p.exponent) or 0) < 0)
        for p in parts(node)
    )
