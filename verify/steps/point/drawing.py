"""Random numbers, matrices and sizes. Each is a function of its key, whatever the order of asking."""

from collections.abc import Mapping
from decimal import Decimal
from math import ceil, floor, inf
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import Ball, Lack, NoValue, acb, arb, whole
from .context import Env, Indices, Key, RandomPoint, named

# Points take these ranges in turn, since a paper's symbols may have to lie below 1, or above it.
_SCALES = ((0.15, 0.85), (0.3, 3), (1.1, 3.5), (0.04, 0.45), (0.12, 8))
# Past the first points, every fourth takes the wide range.
_LAST_MODERATE = 20
_WIDE = (1e-3, 1e3)
_SIMPLE = (
    (2, 3, 1),
    (0.5, 0.25, 0.75),
    (2, 1, 3, 0.5, 4),
    (3, 2, 5, 4),
    (0.1, 0.2, 0.5, 0.3),
    (1, 2, 0.5, 10, 5),
)
# A size or an index with bounds wider than this stays near the lower one.
_WIDEST_SIZES = 30


def exact(number: float) -> Ball:
    """The ball of the decimal that `number` prints as."""
    if number != int(number):
        return acb(arb(repr(number)))
    return whole(int(number if abs(number) < 2**53 else Decimal(str(number))))


def pins_of(place: Mapping[str, float]) -> dict[Key, Ball]:
    """The values of plain names, as a point takes them."""
    return {(name, (), ()): exact(x) for name, x in place.items()}


def drawn_scalar(point: RandomPoint, name: str, indices: Indices = (), outcome: tuple[int, ...] = ()) -> Ball:
    return point.cell((name, indices, outcome), lambda share: _draw(point, name, share, bool(outcome)))


def _draw(point: RandomPoint, name: str, share: float, random: bool) -> Ball:
    roles = point.roles
    if name in roles.choices:
        # These are drawn and not taken in turn, so each has to be tried several times.
        point.combinations *= 3 * len(roles.choices[name])
        return exact(roles.choices[name][int(share * len(roles.choices[name]))])
    low, high = roles.bounds.get(name) or (-inf if random and not point.positive_draws else 0.0, inf)
    if name in roles.whole:
        return whole(_whole(point, name, share, low, high))
    if name in roles.complex:
        return acb(*(_real(point, part % 1, -inf, inf).real for part in (share, share * 4096)))
    return _real(point, share, low, high)


def _real(point: RandomPoint, share: float, low: float, high: float) -> Ball:
    """The number between `low` and `high` that a uniform `share` stands for."""
    if low > high:
        raise NoValue(Lack.MET)
    if point.simple:
        return exact(_round_number(point, share, low, high))
    is_wide = point.number > _LAST_MODERATE and point.number % 4 == 0
    least, most = _WIDE if is_wide else _SCALES[point.number % len(_SCALES)]
    magnitude = least * (most / least) ** share
    heads = share * 1024 % 1 < 0.5  # The low bits of the share are a fair coin.
    if high - low < inf:
        near = low < magnitude < high and high - low > 10 and point.number % 2 == 0
        return acb(magnitude if near else low + (high - low) * (0.02 + 0.96 * share))
    if low > -inf:
        return acb(low + magnitude * (max(1, -2 * low) if heads else 1))
    return acb(high - magnitude if high < inf else magnitude if heads else -magnitude)


def _round_number(point: RandomPoint, share: float, low: float, high: float) -> float:
    listed = _SIMPLE[point.number % len(_SIMPLE)]
    if inside := [x for x in (*listed, *(-x for x in listed)) if low < x < high]:
        return inside[int(share * len(inside))]
    if high - low < inf:
        return float(f"{low + share * (high - low):.2g}")
    return low + 1 if low > -inf else high - 1


def _whole(point: RandomPoint, name: str, share: float, low: float, high: float) -> int:
    roles = point.roles
    first, last = _usual_range(point, name)
    if name in roles.bounds:
        is_cheap = high - low < _WIDEST_SIZES or (not roles.slots and name not in roles.counts)
        if high < inf and low > -inf and is_cheap:
            first, last = ceil(low), floor(high)
        elif low == -inf:
            first, last = min(-4, floor(min(high, 4)) - 4), floor(min(high, 4))
        else:
            first, last = max(first, ceil(low)), floor(min(high, max(last, low + 3)))
    return first + int(share * max(last - first + 1, 1))


def _usual_range(point: RandomPoint, name: str) -> tuple[int, int]:
    """The least and the greatest value of a whole number with no bounds. Sizes are small, to save work."""
    roles = point.roles
    if name in roles.indices - roles.counts:
        return (2, 6) if name in roles.shifted and not roles.range_of(name) else index_range(point, name, {})
    first = 1 if name not in roles.counts and point.number % 3 == 2 else 2
    if roles.slots or roles.shapes.of:
        return first, 4
    return first, 5 if point.number % 2 or point.simple else 9


def default_size(point: RandomPoint, env: Env) -> int:
    """The length of a sum with no limits."""
    if name := point.plan.options.size:
        return point.count(named(name), env)
    return (3, 4, 3, 2)[point.number % 4]


def index_range(point: RandomPoint, index: str, env: Env) -> tuple[int, int]:
    """The first and last value of an index: from its limits, from a matrix that it indexes, or 1 to n."""
    if ends := point.roles.range_of(index):
        return point.count(ends[0], env), point.count(ends[1], env)
    for name, position in point.roles.slots.get(index, ()):
        if (name, 0) in point.roles.shapes.of and position < 2:
            return 1, length_of(point, point.roles.shapes.of[name, 0][position], env)
    return 1, default_size(point, env)


def length_of(point: RandomPoint, size: Any, env: Env) -> int:
    """The value of a size. Sizes that nothing ties together differ, so a wrong order of factors shows."""
    if type(size) is not tuple:
        return point.count(size, env)
    if point.plan.options.size:
        return default_size(point, env)
    if not point.sizes:
        open_ = {s: None for shape in point.roles.shapes.of.values() for s in shape if type(s) is tuple}
        order = sorted(range(len(open_)), key=lambda place: point.chance("size", place))
        extra = point.number % 2 if len(open_) == 1 else 0
        point.sizes = {own: (2, 3, 4)[order.index(place) % 3] + extra for place, own in enumerate(open_)}
    return point.sizes[size]


def drawn_matrix(point: RandomPoint, name: str, indices: Indices, outcome: Indices, env: Env) -> Value:
    height, width = point.roles.shapes.of[name, len(indices)]
    rows, columns = length_of(point, height, env), length_of(point, width, env)
    symmetric = rows == columns and name in point.plan.options.symmetric | point.roles.definite
    # A heavy diagonal keeps determinants positive, for their logarithms and roots.
    heavy = rows == columns and (symmetric or point.number % 2 == 0)

    def plain(share: float) -> Ball:
        if point.simple:
            return acb(round(4 * share - 2))
        return acb(share + 0.1 if columns == 1 and point.positive_draws else 2 * share - 1)

    def weighted(share: float) -> Ball:
        return acb(float(plain(share).real) + rows * (1 + point.simple))

    def entry(row: int, column: int) -> Ball:
        place = (column, row) if symmetric and column < row else (row, column)
        draw = weighted if heavy and row == column else plain
        return point.cell((name, indices, ("entry", *place, *outcome)), draw)

    return matrices.built(rows, columns, entry)
