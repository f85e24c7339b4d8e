"""Ways for symbols to become small or large: those that the premises state, or else those to guess from."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, permutations, product
from math import inf
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.scalars import Ball, Imprecise, NoValue, acb, finite, size
from ...model import letters
from ...notation.printing import to_text
from ...notation.queries import constant_value, difference, name_of, parts
from ...notation.tree import Name, Node, Number, Product, Relation, Sum, integer
from ...reasons import Reason
from ..point import SCALE, RandomPoint
from ..reasons import Condition


@dataclass(frozen=True)
class Path:
    """Each name becomes small (-1) or large (+1), or so twice as fast (-2, +2), or comes near a centre."""

    ways: tuple[tuple[str, int | Node], ...]
    is_stated: bool = False

    def env(self, point: RandomPoint, bits: int) -> dict[Any, Any]:
        env: dict[Any, Any] = {}
        for name, way in self.ways:
            if isinstance(way, int):
                env[SCALE, name] = acb(2) ** (way * bits)
            else:
                env[name] = point.value(way, {}) + acb(2) ** -bits
        return env

    @property
    def limit(self) -> Reason:
        ends = {1: "∞", -1: "0", 2: "∞", -2: "0"}
        return Condition.LIMIT(
            tuple(
                (Condition.TENDS_FASTER if way in (2, -2) else Condition.TENDS)(
                    name, ends[way] if isinstance(way, int) else way
                )
                for name, way in self.ways
            )
        )


def magnitude(value: Any) -> Ball:
    return max(size(finite(x)) for x in matrices.entries(value))


def movable(point: RandomPoint, step: Relation) -> list[str]:
    """What a guessed limit may move: no index, no listed value, and nothing that is averaged over."""
    roles = point.roles
    fixed = roles.indices - roles.counts - roles.shifted
    fixed |= roles.choices.keys() | roles.variables.keys() | roles.random
    return [name for name in point.plan.free(step) if name not in fixed]


def centres(point: RandomPoint, *trees: Node) -> Iterator[Path]:
    """x -> a, for each x - a that is written."""
    for node in dict.fromkeys(part for part in parts(*trees) if type(part) is Sum and len(part.terms) == 2):
        (first, a), (second, b) = node.terms
        for moving, centre in ((a, b), (b, a)) if first != second else ():
            free = type(moving) is Name and not point.plan.is_ruled(moving.name)
            if free and name_of(moving) not in point.roles.whole and type(centre) in (Name, Number):
                yield Path(((name_of(moving), centre),))
                break


def guessed_paths(
    point: RandomPoint, written: Node, names: Sequence[str], *, heeding: bool = True
) -> Iterator[Path]:
    """Every way to move `names`, simplest first. What is said to be small does not grow, and conversely."""
    small, large = (point.roles.setting.said(trait) if heeding else () for trait in ("small", "large"))

    def ways(name: str) -> list[int]:
        declared = any(axis.name == name for axis in point.roles.setting.axes)
        low, high = (0, inf) if declared else point.roles.bounds.get(name, (0, inf))
        usual = [1, -1] if point.roles.setting.letter(name) in letters.LARGE else [-1, 1]
        usual = [way for way in usual if name not in (small if way > 0 else large)]
        return [
            way for way in usual if (high == inf if way > 0 else low <= 0 and name not in point.roles.counts)
        ]

    for count in range(1, len(names) + 1):
        if count <= 2 or len(names) <= 4 or count == len(names):
            for group in combinations(names, count):
                choices = (
                    product(*map(ways, group)) if count <= 4 else [[(ways(name) or [1])[0] for name in group]]
                )
                yield from (Path(tuple(zip(group, signs, strict=True))) for signs in choices)
        if count == 1:
            yield from (path for path in centres(point, written) if path.ways[0][0] in names)
    # One may also have to go faster than another, as when s is small but N s is large.
    for group in permutations(names[:5], 2):
        for first, second in product(*map(ways, group)):
            yield Path(((group[0], 2 * first), (group[1], second)))


def stated_paths(point: RandomPoint, node: Node) -> list[Path]:
    """The paths that reach every stated limit that bears on `node`, and move nothing else.

    It is empty if no limit is stated, and raises `Imprecise` if none reaches them.
    """
    plan = point.plan
    limits = [limit for limit in point.roles.limits if set(plan.free(limit)) & set(plan.free(node))]
    if not limits:
        return []
    small = Relation(tuple(map(_vanishing, limits)), ())

    def is_reached(path: Path) -> bool:
        with suppress(NoValue, Imprecise):
            near, far = path.env(point, 10), path.env(point, 20)
            return all(
                magnitude(point.value(each, far)) < 0.1 * magnitude(point.value(each, near))
                for each in small.sides
            )
        return False

    found = [
        replace(path, is_stated=True)
        for path in guessed_paths(point, small, plan.free(small), heeding=False)
        if is_reached(path) and plan.reach(node).intersection(name for name, _ in path.ways)
    ]
    if not found:
        raise Imprecise(f"the limit {' and '.join(map(to_text, limits))} cannot be followed")
    return found


def _vanishing(limit: Relation) -> Node:
    """What tends to zero in a limit such as x << y, or x -> a."""
    left, right = limit.sides[:: -1 if limit.operators[0] == ">>" else 1]
    if limit.operators[0] != "->":
        return Product(((1, left), (-1, right)))
    if constant_value(right) == inf:
        return Product(((1, integer(1)), (-1, left)))
    return left if constant_value(right) == 0 else difference(left, right)
