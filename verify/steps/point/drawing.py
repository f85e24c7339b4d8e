"""The random numbers of a point. Each is a function of its key, so the order of asking does not matter."""

from collections.abc import Callable, Mapping, Sequence
from hashlib import blake2b
from math import ceil, floor, inf
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import Ball, Lack, NoValue, acb, arb, as_whole, whole
from ...notation.tree import Node
from ...reasons import Reason
from ..structure.rules import Plan

# What is bound while a part of a tree is evaluated. A key is a name, a member of a family as (name, indices),
# or one of the marks below, alone or at the head of a tuple.
Env = Mapping[Any, Any]
OUTCOME, DRAW, ORDER, ALONG, SCALE, STATE, REMAINDER = (
    "#outcome",
    "#draw",
    "#order",
    "#along",
    "#scale",
    "#state",
    "#O",
)
# A name, its indices, and what tells apart the numbers that make up its value.
Key = tuple[str, tuple[Any, ...], tuple[Any, ...]]

# Points take these ranges in turn, since a paper's symbols may have to lie below 1, or above it.
_SCALES = ((0.15, 0.85), (0.3, 3), (1.1, 3.5), (0.04, 0.45), (0.12, 8))
_WIDE = (1e-3, 1e3)
_SIMPLE = (
    (2, 3, 1),
    (0.5, 0.25, 0.75),
    (2, 1, 3, 0.5, 4),
    (3, 2, 5, 4),
    (0.1, 0.2, 0.5, 0.3),
    (1, 2, 0.5, 10, 5),
)
_WAVES = 4
_MOST_REMEMBERED = 100_000


def exact(number: float) -> Ball:
    """As the decimal that it prints as."""
    return whole(int(number)) if number == int(number) else acb(arb(repr(number)))


def is_of_a_function(key: Key) -> bool:
    """Whether it is one of the numbers that make up an arbitrary function, other than a density."""
    return key[2][:1] in (("level",), ("wave",)) and "|" not in key[0]


class Cells:
    """`pinned` fixes cells by their key. A `simple` point has round numbers, for a counterexample."""

    def __init__(
        self, plan: Plan, number: int, *, pinned: Mapping[Key, Ball] | None = None, simple: bool = False
    ) -> None:
        self.plan, self.roles, self.budget = plan, plan.roles, plan.budget
        self.number, self.simple, self.pinned = number, simple, pinned or {}
        self.drawn: dict[Key, Ball] = dict(self.pinned)
        self.memo: dict[Any, tuple[Any, Any]] = {}
        self.touched: dict[Key, None] = {}
        self.used: set[int] = set()
        self.opaque: dict[Node, None] = {}
        self.doubts: dict[Reason, None] = {}
        self.notes: dict[Reason, None] = {}
        self.guesses: dict[Reason, None] = {}
        self.blamed: frozenset[int] = frozenset()
        # How many points it takes to meet each combination of the roots and listed values used so far.
        self.combinations = 1
        self.sign = 1 - 2 * (number % 2)
        self.chosen_sign: dict[int, int] = {}
        self.positive_draws = number % 3 == 2 or number > 8

    def value(self, node: Node, env: Env) -> Value:
        raise NotImplementedError

    def count(self, node: Node, env: Env) -> int:
        if (found := as_whole(self.value(node, env))) is None:
            raise NoValue(Lack.WHOLE_SIZES)
        return found

    def remembered(self, label: Any, node: Node, env: Env, compute: Callable[[], Value]) -> Value:
        """`compute()`, which may depend on whatever in `env` that `node` can reach."""
        bound: Any = ()
        if env:
            reach = self.plan.reach(node)
            heads = ((key if type(key) is str else key[0], key, value) for key, value in env.items())
            bound = tuple([(key, id(value)) for head, key, value in heads if head in reach or head[0] == "#"])
        if (known := self.memo.get((label, bound))) is None:
            if len(self.memo) > _MOST_REMEMBERED:
                self.memo.clear()
            # The node and the environment are kept, so that no other object takes their identities.
            known = self.memo[label, bound] = compute(), (node, env)
        return known[0]

    def chance(self, *key: Any) -> float:
        digest = blake2b(repr((self.roles.setting.seed, self.number, key)).encode(), digest_size=4).digest()
        return (int.from_bytes(digest) + 0.5) / 2**32

    def cell(self, key: Key, draw: Callable[[float], Ball]) -> Ball:
        self.touched[key] = None
        if (found := self.drawn.get(key)) is None:
            found = self.drawn[key] = draw(self.chance(*key))
        return found

    def scalar(self, name: str, indices: tuple[Any, ...] = (), outcome: tuple[int, ...] = ()) -> Ball:
        return self.cell((name, indices, outcome), lambda share: self._draw(name, share, bool(outcome)))

    def _draw(self, name: str, share: float, random: bool) -> Ball:
        roles = self.roles
        if name in roles.choices:
            # These are drawn and not taken in turn, so each has to be tried several times.
            self.combinations *= 3 * len(roles.choices[name])
            return exact(roles.choices[name][int(share * len(roles.choices[name]))])
        low, high = roles.bounds.get(name) or (-inf if random and not self.positive_draws else 0.0, inf)
        if name in roles.whole:
            return whole(self._whole(name, share, low, high))
        if name in roles.complex:
            return acb(*(self._real(name, part % 1, -inf, inf).real for part in (share, share * 4096)))
        return self._real(name, share, low, high)

    def _real(self, name: str, share: float, low: float, high: float) -> Ball:
        if low > high:
            raise NoValue(Lack.MET)
        other = share * 1024 % 1
        if self.simple:
            listed = _SIMPLE[self.number % len(_SIMPLE)]
            listed = [x for x in (*listed, *(-x for x in listed)) if low < x < high] or [
                float(f"{low + share * (high - low):.2g}")
                if high - low < inf
                else low + 1
                if low > -inf
                else high - 1
            ]
            return exact(listed[int(share * len(listed))])
        least, most = (
            _WIDE if self.number > 20 and self.number % 4 == 0 else _SCALES[self.number % len(_SCALES)]
        )
        magnitude = least * (most / least) ** share
        if high - low < inf:
            near = low < magnitude < high and high - low > 10 and self.number % 2 == 0
            return acb(magnitude if near else low + (high - low) * (0.02 + 0.96 * share))
        if low > -inf:
            return acb(low + magnitude * (max(1, -2 * low) if other < 0.5 else 1))
        return acb(high - magnitude if high < inf else magnitude if other < 0.5 else -magnitude)

    def _whole(self, name: str, share: float, low: float, high: float) -> int:
        roles = self.roles
        first, last = (
            (2, 4) if roles.slots or roles.shapes.of else (2, 5 if self.number % 2 or self.simple else 9)
        )
        if name in roles.indices - roles.counts:
            first, last = (
                (2, 6) if name in roles.shifted and not roles.range_of(name) else self.range(name, {})
            )
        elif name not in roles.counts and self.number % 3 == 2:
            first = 1
        if name in roles.bounds:
            if (
                high < inf
                and low > -inf
                and (high - low < 30 or (not roles.slots and name not in roles.counts))
            ):
                first, last = ceil(low), floor(high)
            elif low == -inf:
                first, last = min(-4, floor(min(high, 4)) - 4), floor(min(high, 4))
            else:
                first, last = max(first, ceil(low)), floor(min(high, max(last, low + 3)))
        return first + int(share * max(last - first + 1, 1))

    def default_size(self, env: Env) -> int:
        """The length of a sum with no limits."""
        if name := self.plan.options.size:
            return self.count(self.named(name), env)
        return (3, 4, 3, 2)[self.number % 4]

    def named(self, name: str) -> Node:
        raise NotImplementedError

    def range(self, index: str, env: Env) -> tuple[int, int]:
        if ends := self.roles.range_of(index):
            return self.count(ends[0], env), self.count(ends[1], env)
        for name, position in self.roles.slots.get(index, ()):
            if (name, 0) in self.roles.shapes.of and position < 2:
                return 1, self.length(self.roles.shapes.of[name, 0][position], env)
        return 1, self.default_size(env)

    def length(self, size: Any, env: Env) -> int:
        """Sizes that nothing ties together differ, so that a product in the wrong order shows."""
        if type(size) is not tuple:
            return self.count(size, env)
        if self.plan.options.size:
            return self.default_size(env)
        open_ = {s: None for shape in self.roles.shapes.of.values() for s in shape if type(s) is tuple}
        order = sorted(range(len(open_)), key=lambda place: self.chance("size", place))
        return (2, 3, 4)[order.index(list(open_).index(size)) % 3] + (len(open_) == 1 and self.number % 2)

    def matrix(self, name: str, indices: tuple[Any, ...], outcome: tuple[int, ...], env: Env) -> Value:
        rows, columns = (self.length(size, env) for size in self.roles.shapes.of[name, len(indices)])
        symmetric = rows == columns and name in self.plan.options.symmetric | self.roles.definite
        # A heavy diagonal keeps determinants positive, for their logarithms and roots.
        heavy = rows == columns and (symmetric or self.number % 2 == 0)

        def entry(row: int, column: int) -> Ball:
            def draw(share: float) -> Ball:
                number = (
                    round(4 * share - 2)
                    if self.simple
                    else share + 0.1
                    if columns == 1 and self.positive_draws
                    else 2 * share - 1
                )
                return acb(number + (rows * (1 + self.simple) if heavy and row == column else 0))

            place = (min(row, column), max(row, column)) if symmetric else (row, column)
            return self.cell((name, indices, ("entry", *place, *outcome)), draw)

        return matrices.built(rows, columns, entry)

    def smooth(self, name: Any, indices: tuple[Any, ...], arguments: Sequence[Ball]) -> Ball:
        """An arbitrary function: a positive sum of waves. One with an inverse rises, and one that is summed
        or integrated to infinity fades."""
        label = (name, indices, len(arguments))
        if (waves := self.memo.get(label)) is None:
            shares = [
                [self.chance(name, indices, wave, at) for at in range(len(arguments) + 1)]
                for wave in range(_WAVES)
            ]
            rates = [
                [acb(6.3 * own[0]), *(acb(0.3 + (1 + wave / 3) * share) for share in own[1:])]
                for wave, own in enumerate(shares)
            ]
            waves = self.memo[label] = rates, None
        self.budget.work += 10
        total = self.cell((name, indices, ("level",)), lambda share: acb(0.7 + share))
        if name in self.roles.rising and arguments:
            total *= 2 * arguments[0]
        for wave, (phase, *rates) in enumerate(waves[0]):
            for rate, argument in zip(rates, arguments, strict=True):
                phase = phase + rate * argument
            total = (
                total
                + self.cell((name, indices, ("wave", wave)), lambda share: acb(0.05 + 0.1 * share))
                * phase.sin()
            )
        if name in self.roles.fading and name not in self.roles.rising:
            squares: Ball = sum((x * x for x in arguments), acb(0))
            return total * (-squares / 4).exp()
        return total
