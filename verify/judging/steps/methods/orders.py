"""Ways for symbols to become small or large, and whether a remainder has the order that O() states."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

from ....notation.printing import to_text
from ....notation.tree import (
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
)
from ..arithmetic import matrices
from ..arithmetic.balls import (
    Ball,
    NoValue,
    Trouble,
    Unknown,
    acb,
    arb,
    finite,
    is_zero,
    precision,
    size,
)
from ..structure.patterns import BINDERS, constant_value, is_call, name_of, parts
from ..world import REMAINDER, SCALE, Env, World
from .comparing import Finding

LARGE = ("n", "N", "m", "M", "K", "L", "S", "T", "V", "R", "d", "k")
# Powers of two by which a quantity is made small. Sums and integrals cannot follow far.
FAR, _NEAR = (12, 13, 24, 25, 48, 49), (3, 4, 5, 6, 7, 8)
FINE_BITS = 1200


@dataclass(frozen=True)
class Path:
    """Each name becomes small (-1) or large (+1), or so twice as fast (-2, +2), or comes near a centre."""

    ways: tuple[tuple[str, int | Node], ...]

    def env(self, world: World, bits: int) -> dict[Any, Any]:
        env: dict[Any, Any] = {}
        for name, way in self.ways:
            if isinstance(way, int):
                env[SCALE, name] = acb(2) ** (way * bits)
            else:
                env[name] = world.value(way, {}) + acb(2) ** -bits
        return env

    def __str__(self) -> str:
        ends = {1: "∞", -1: "0", 2: "∞ faster", -2: "0 faster"}
        return " and ".join(f"{n} → {ends[w] if isinstance(w, int) else to_text(w)}" for n, w in self.ways)


def ladder_for(world: World, step: Relation) -> tuple[int, ...]:
    bodies = [rule.body for rule in world.plan.rules if rule.symbol[0] in world.plan.reach(step)]
    slow = any(type(part) in BINDERS for part in parts(step, *bodies))
    return _NEAR if slow or any(rule.order or rule.least for rule in world.plan.rules) else FAR


def magnitude(value: Any) -> Ball:
    return max(size(finite(x)) for x in matrices.entries(value))


def gap_between(world: World, left: Node, right: Node, env: Env) -> Ball:
    """The size of the difference, which is zero if it is lost in the error."""
    gap = matrices.add(world.value(left, env), matrices.negative(world.value(right, env)))
    return arb(0) if all(is_zero(finite(x)) for x in matrices.entries(gap)) else magnitude(gap)


def centres(world: World, *trees: Node) -> Iterator[Path]:
    """x -> a, for each x - a that is written."""
    for node in dict.fromkeys(part for part in parts(*trees) if type(part) is Sum and len(part.terms) == 2):
        (first, a), (second, b) = node.terms
        for moving, centre in ((a, b), (b, a)) if first != second else ():
            free = type(moving) is Name and not world.plan.is_ruled(moving.name)
            if free and name_of(moving) not in world.roles.whole and type(centre) in (Name, Number):
                yield Path(((name_of(moving), centre),))
                break


def remainder(world: World, step: Relation) -> Finding:
    """Whether what the written terms leave over has the order that O() or o() states."""
    marks = [part for part in parts(step) if is_call(part, "O", "o")]
    orders = [mark.arguments[0] for mark in marks]
    on, off = ({REMAINDER: {id(mark): state for mark in marks}} for state in (True, False))
    path = _direction(world, step, marks, off)
    ladder, ratios = ladder_for(world, step), []
    sides = [side for side in step.sides if any(is_call(part, "O", "o") for part in parts(side))]
    with precision(FINE_BITS if ladder is FAR else 256):
        for bits in ladder:
            at = path.env(world, bits)
            gap = matrices.add(
                world.value(step.sides[0], at | off), matrices.negative(world.value(step.sides[1], at | off))
            )
            alone = (
                [{REMAINDER: {id(mark): mark is own for mark in marks}} for own in marks]
                if marks[1:]
                else [on]
            )
            allowed = sum(
                magnitude(matrices.add(world.value(s, at | one), matrices.negative(world.value(s, at | off))))
                for s in sides
                for one in alone
            )
            if not allowed > 1000 * max(finite(x).rad() for x in matrices.entries(gap)):
                raise Trouble("the remainder is lost in the error of the sides")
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
        fails = late > 0.9 * middle > 0 if little else grows
    else:
        growth = [b / a for a, b in pairwise(ratios[2:]) if a]
        holds = not late or (max(growth, default=0) < 0.85 if little else growth[-1:] < [1.04])
        fails = min(growth, default=0) > (0.97 if little else 1.25)
    if not holds and not fails:
        raise Trouble("the order of the remainder does not settle")
    left, right = (world.value(side, path.env(world, ladder[0]) | off) for side in step.sides)
    stated = f"{'o' if little else 'O'}({to_text(orders[0])})"
    return Finding(holds, left, right, str(path) if holds else f"As {path}, the remainder is not {stated}.")


def _direction(world: World, step: Relation, marks: Sequence[Any], off: Env) -> Path:
    """The limit in which the remainder is smaller than the terms beside it."""
    order = marks[0].arguments[0]
    names = (
        world.plan.free(order)
        or [n for n in world.plan.free(step) if n in LARGE or n in world.roles.whole][:1]
        or world.plan.free(step)[:1]
    )
    if not names:
        raise Unknown("nothing in O() can become small or large")
    ways = [
        tuple(zip(names, signs, strict=True))
        for signs in product((-1, 1), repeat=min(len(names), 3))
        if len(signs) == len(names)
    ]
    paths = [
        *centres(world, order),
        *map(Path, ways),
        *(Path(((name, way),)) for name in names for way in (-1, 1) if names[1:]),
    ]
    beside = [
        t
        for part in parts(step)
        if type(part) is Sum and any(marks[0] in parts(t) for _, t in part.terms)
        for _, t in part.terms
    ]
    beside = [term for term in beside if not any(is_call(part, "O", "o") for part in parts(term))]
    weak = marks[0].function == "o"

    def merit(path: Path) -> tuple[Any, ...]:
        try:
            near, far = ({**path.env(world, bits), **off} for bits in (4, 8))
            trend = [
                magnitude(world.value(node, far)) / (magnitude(world.value(node, near)) + 1e-300)
                for node in (order, *beside)
            ]
        except (NoValue, Trouble):
            return (-1,)
        below = [bool(trend[0] < (1.3 if weak else 0.8) * other) for other in trend[1:]]
        usual = all(
            (way == 1) == (name.partition("_")[0] in LARGE or name in world.roles.whole)
            for name, way in path.ways
        )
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
