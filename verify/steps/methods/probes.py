"""Points that random draws may have missed, at which a step that has held so far could still fail."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, permutations, product
from math import inf

from ...evaluation.balls.scalars import Ball, CannotEvaluate, Imprecise, NoValue, as_whole, whole
from ...notation.queries import AVERAGES, constant_value, is_call, is_infinite, parts
from ...notation.tree import (
    Apply,
    At,
    Derivative,
    Integral,
    Limit,
    Name,
    Node,
    Power,
    Reduction,
    Relation,
    Sum,
    children,
)
from ...problem.space import Space
from ..point import Key, RandomPoint
from ..point.arbitrary import is_of_a_function
from ..point.drawing import exact, index_range, pins_of

Pins = dict[Key, Ball]

# The values around which formulas change their nature, each with values to try below it and above it.
_SIDES = {1: ((0.37, 0.61), (2.7, 5.3, 1.6)), 0: ((-0.63, -2.3), (0.63, 2.3))}
_FAR = (1e-8, 1e8, 1e-40, 1e40, 1e-300, 1e300)
_MOST_SCALES = 6
_MOST_CORNERS = 16


def _numbers(point: RandomPoint) -> list[Key]:
    """The free symbols that are plain real numbers."""
    roles = point.roles
    fixed = roles.indices | roles.counts | roles.choices.keys() | roles.complex
    return [key for key in point.drawn if not (key[1] or key[2] or key[0] in fixed or key[0][0] == "·")]


def _is_allowed(point: RandomPoint, key: Key, value: float) -> bool:
    low, high = point.roles.bounds.get(key[0], (0, inf))
    return low < value < high and (key[0] not in point.roles.whole or value == int(value))


def coincidences(points: Sequence[RandomPoint]) -> Iterator[tuple[RandomPoint, Pins]]:
    """Each way for the free indices to be equal or to differ that none of `points` had."""
    roles = points[0].roles
    free = roles.indices - roles.counts - roles.choices.keys() - roles.bounds.keys()
    keys = [key for key in points[0].drawn if key[0] in free and not (key[1] or key[2])][:4]

    def pattern(values: Sequence[object]) -> tuple[int, ...]:
        return tuple(map([*dict.fromkeys(values)].index, values))

    seen = {pattern([as_whole(point.drawn.get(key)) for key in keys]) for point in points}
    for wanted in sorted(set(map(pattern, product(range(len(keys)), repeat=len(keys)))) - seen):
        yield from islice(filter(None, (_placed(point, keys, wanted) for point in points)), 1)


def distinct_counts(points: Sequence[RandomPoint]) -> Iterator[tuple[RandomPoint, Pins]]:
    """Two counts set apart, each way, if they were equal in all of `points`, as the ends of a sum may be."""
    first = points[0]
    free = first.roles.counts - first.roles.choices.keys()
    keys = [key for key in first.drawn if key[0] in free and not (key[1] or key[2] or key in first.pinned)]
    for one, other in permutations(keys[:4], 2):
        if all(point.drawn.get(one) == point.drawn.get(other) for point in points):
            value = float(first.drawn[one].real) + 2
            yield from [(first, {one: exact(value)})] if _is_allowed(first, one, value) else []


def _placed(
    point: RandomPoint, keys: Sequence[Key], offsets: Sequence[int]
) -> tuple[RandomPoint, Pins] | None:
    """The indices at these offsets from a common start, if that is within the range of each."""
    with suppress(NoValue, Imprecise, CannotEvaluate):
        start = max(2 if key[0] in point.roles.shifted else index_range(point, key[0], {})[0] for key in keys)
        pins = {key: whole(start + offset) for key, offset in zip(keys, offsets, strict=True)}
        there = point.afresh(pins)
        if all(pins[key].real <= index_range(there, key[0], {})[1] for key in keys):
            return point, pins
    return None


def _centres(*trees: Node) -> dict[str, list[float]]:
    """For each symbol, the numbers that are written as subtracted from it."""
    found: dict[str, list[float]] = {}
    for node in dict.fromkeys(part for part in parts(*trees) if type(part) is Sum and len(part.terms) == 2):
        for (sign, symbol), (other, number) in (node.terms, node.terms[::-1]):
            value = constant_value(number)
            if type(symbol) is Name and value and sign != other and 1 != value < inf:
                found.setdefault(symbol.name, []).append(value)
    return found


def other_sides(points: Sequence[RandomPoint]) -> Iterator[list[Pins]]:
    """For each side of 0, 1 or a centre on which a symbol lay in none of `points`, points to try there."""
    first = points[0]
    centres = _centres(*first.roles.trees)
    for key in _numbers(first):
        own = {x: ((0.6 * x, 0.3 * x), (1.7 * x, 3.1 * x)) for x in centres.get(key[0], ()) if x > 1}
        for edge, sides in (_SIDES | own).items():
            seen = {bool(point.drawn[key].real > edge) for point in points if key in point.drawn}
            for above, values in enumerate(sides):
                pins = [{key: exact(x)} for x in values if _is_allowed(first, key, x)]
                if pins and bool(above) not in seen:
                    yield pins


def scales(*trees: Node) -> list[float]:
    """The sizes of the numbers that are written, and their inverses, the most extreme first."""

    def found(node: Node) -> Iterator[float]:
        if (value := constant_value(node)) is None:
            for child in children(node):
                yield from found(child)
        elif 1e-100 < abs(value) < 1e100:
            yield max(abs(value), 1 / abs(value))

    largest = sorted({size for tree in trees for size in found(tree) if size > 3}, reverse=True)
    return [size for each in largest[:_MOST_SCALES] for size in (each, 1 / each)]


def _is_a_root(node: Node) -> bool:
    exponent = constant_value(node.exponent) if isinstance(node, Power) else None
    return is_call(node, "sqrt") or bool(exponent and exponent % 1)


def _is_a_member(point: RandomPoint, key: Key) -> bool:
    """Whether it is a number such as x_2, which may be of any size."""
    roles = point.roles
    is_bounded = roles.bounds.get(key[0], (0, inf)) not in ((0, inf), (-inf, inf)) or key[0] in roles.whole
    return bool(key[1]) and not (key[2] or is_bounded or point.plan.constraints) and "start" not in key[1]


def extremes(point: RandomPoint, step: Relation, *, far: bool) -> Iterator[Pins]:
    """Each symbol at the formula's own centres. If `far`, also beside its numbers and towards its limits."""
    trees = [step, *(rule.body for rule in point.plan.rules)]
    # An arbitrary function, matrix or family is drawn near 1. That must not be why it meets a bound, or why
    # a root has the sign that is claimed.
    has_sides = far or any(map(_is_a_root, parts(step)))
    drawn = [key for key in point.drawn if far and key[2][:1] == ("entry",)]
    drawn += [key for key in point.drawn if has_sides and (is_of_a_function(key) or _is_a_member(point, key))]
    for name in dict.fromkeys(key[0] for key in drawn):
        own = {key: point.drawn[key] for key in drawn if key[0] == name}
        yield from ({key: x * factor for key, x in own.items()} for factor in (1024, 1 / 1024))
    outcomes = [
        key for key in point.drawn if key[0] in point.roles.random and key[2] and type(key[2][0]) is int
    ]
    if far and outcomes and not point.roles.bounds.keys() & point.roles.random:
        # A premise such as X < Y is seldom met by chance at negative values.
        yield {key: point.drawn[key] - 16 for key in outcomes}
    if point.plan.constraints or any(map(_is_estimated, parts(*trees))):
        return
    beside = [float(f"{size * factor:.2g}") for size in scales(*trees) for factor in (0.3, 3)]
    keys = [key for key in _numbers(point) if key not in point.pinned][:8]
    # A narrow peak is lost in the error everywhere else.
    centres = _centres(*trees)
    yield from (
        {key: exact(x)} for key in keys for x in centres.get(key[0], ()) if _is_allowed(point, key, x)
    )
    for value in (sign * x for x in (*beside, *_FAR) for sign in (1, -1) if far):
        pins = {key: exact(value) for key in keys if _is_allowed(point, key, value)}
        yield from ({key: x} for key, x in pins.items())
        if len(pins) > 1:
            yield {
                key: x * (1 + at)
                for at, (key, x) in enumerate(pins.items())
                if key[0] not in point.roles.bounds
            }
    single = sum(type(part) is Reduction for part in parts(*trees)) == 1 and not point.roles.shapes.of
    counts = [(name, (), ()) for name in sorted(point.roles.counts) if far and single]
    for key in (key for key in counts if key in point.drawn and key not in point.pinned):
        lengths = (
            count for count in point.roles.setting.policy.sampling.long_sums if _is_allowed(point, key, count)
        )
        yield from ({key: whole(count)} for count in lengths)


def corners(point: RandomPoint) -> list[Pins]:
    """The corners and the centre of the declared ranges."""
    roles = point.roles
    # The size of a matrix or of a family stays small, since the work on those is not counted.
    sizes = roles.indices | roles.counts if roles.slots or roles.shapes.of else set()
    axes = (a for a in roles.setting.axes if (a.name, (), ()) in point.drawn and a.name not in sizes)
    space = Space(tuple(axes), lambda _: True)
    return [pins_of(place) for place in space.landmarks(_MOST_CORNERS)] if space.ranges else []


def _is_estimated(node: Node) -> bool:
    """Whether its error is only estimated, and so cannot be trusted at an extreme point."""
    if type(node) is Reduction:
        return node.upper is None or is_infinite(node.upper) or is_infinite(node.lower)
    return type(node) in (Apply, At, Derivative, Integral, Limit) or is_call(node, *AVERAGES, "prob", "cdf")
