"""The state of one random point, and the table that gives each kind of node its evaluator."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from hashlib import blake2b
from math import inf
from typing import Any

from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import (
    INFINITY,
    MINUS_INFINITY,
    Ball,
    CannotEvaluate,
    Lack,
    NoValue,
    acb,
    as_whole,
    finite,
    real,
)
from ...notation.queries import constant_value, parts
from ...notation.tree import Binder, Name, Node
from ...reasons import Reason
from ..structure.rules import Plan

# What is bound while a part of a tree is evaluated. A key is a name, a member of a family as (name, indices),
# or one of the marks below, alone or at the head of a tuple.
Env = Mapping[Any, Any]
OUTCOME = "#outcome"  # which outcome the random variables without a law take
DRAW = "#draw"  # the value that an average gives to a variable with a law
ORDER = "#order"  # of the Gauss rule of that average, or 0 if it integrates a density
ALONG = "#along"  # the step of a differential, and the names that move
SCALE = "#scale"  # a factor on a symbol
STATE = "#state"  # the time and the state of a differential equation
REMAINDER = "#O"  # which O and o terms are switched on

Indices = tuple[Any, ...]
# A name, its indices, and what tells apart the numbers that make up its value.
Key = tuple[str, Indices, tuple[Any, ...]]
Evaluator = Callable[["RandomPoint", Any, Env], Value]

_EVALUATORS: dict[type, Evaluator] = {}
_MOST_REMEMBERED = 100_000

# Always the same node for a name, since a plan remembers nodes by identity.
named = cache(Name)


def evaluates(*kinds: type) -> Callable[[Evaluator], Evaluator]:
    """Register the function that `RandomPoint.value` calls for these kinds of node."""

    def register(function: Evaluator) -> Evaluator:
        _EVALUATORS.update(dict.fromkeys(kinds, function))
        return function

    return register


def uniform(seed: int, number: int, key: tuple[Any, ...]) -> float:
    """A number in (0, 1), by hashing."""
    digest = blake2b(repr((seed, number, key)).encode(), digest_size=4).digest()
    return (int.from_bytes(digest) + 0.5) / 2**32


# Points with one number draw alike, so each step of a manuscript asks for much the same as the last.
_kept_uniform = lru_cache(maxsize=1 << 15)(uniform)


def outside_averages(env: Env) -> Env:
    """`env` without what the enclosing averages have bound."""
    return {k: v for k, v in env.items() if k not in (OUTCOME, ORDER) and (type(k) is str or k[0] != DRAW)}


class RandomPoint:
    """The numbers drawn so far for point `number` of a plan, and a record of what evaluation relied on.

    `pinned` fixes drawn numbers by their key. A `simple` point has round numbers, for a counterexample.
    """

    def __init__(
        self, plan: Plan, number: int, *, pinned: Mapping[Key, Ball] | None = None, simple: bool = False
    ) -> None:
        self.plan, self.roles, self.budget = plan, plan.roles, plan.budget
        self.number, self.simple, self.pinned = number, simple, pinned or {}
        self.drawn: dict[Key, Ball] = dict(self.pinned)
        self.memo: dict[Any, tuple[Any, Any]] = {}
        self.sizes: dict[Any, int] = {}
        self.touched: dict[Key, None] = {}
        self.used: set[int] = set()
        self.opaque: dict[Node, None] = {}
        self.doubts: dict[Reason, None] = {}
        self.notes: dict[Reason, None] = {}
        self.guesses: dict[Reason, None] = {}
        self.blamed: frozenset[int] = frozenset()
        # The root that each rule took, and the number whose digits choose among the roots of the next.
        self.roots: dict[Any, Ball] = {}
        self.branch = number
        # How many points it takes to meet each combination of the roots and listed values used so far.
        self.combinations = 1
        self.sign = 1 - 2 * (number % 2)
        self.chosen_sign: dict[int, int] = {}
        self.positive_draws = number % 3 == 2 or number > 8

    def afresh(self, pins: Mapping[Key, Ball] | None = None) -> "RandomPoint":
        """The same point with nothing evaluated yet, and with `pins` in place of some of its numbers."""
        return RandomPoint(self.plan, self.number, pinned={**self.pinned, **(pins or {})})

    def value(self, node: Node, env: Env) -> Value:
        """The number or matrix that `node` stands for. Each node costs a unit of work."""
        budget = self.budget
        budget.work += 1
        if not budget.work & 255:
            budget.check()
        return _EVALUATORS[type(node)](self, node, env)

    def symbol(self, name: str, env: Env) -> Value:
        """The value of a name that is not written in the tree, and so costs no work itself."""
        return _EVALUATORS[Name](self, named(name), env)

    def number_of(self, node: Node, env: Env) -> Ball:
        """The value of `node`, which must not be a matrix."""
        if type(value := self.value(node, env)) is not acb:
            raise NoValue(Lack.SHAPES)
        return value

    def count(self, node: Node, env: Env) -> int:
        """The value of `node`, which must be whole."""
        if (found := as_whole(self.value(node, env))) is None:
            raise NoValue(Lack.WHOLE_SIZES)
        return found

    def end(self, node: Node, env: Env) -> Value:
        """The value of a limit of a sum or an integral, which may be infinite."""
        if (value := constant_value(node)) in (inf, -inf):
            return INFINITY if value == inf else MINUS_INFINITY
        return self.value(node, env)

    def indices(self, nodes: Sequence[Node], env: Env) -> Indices:
        """The values of subscripts, as ints where they are whole and else as floats."""
        if not nodes:
            return ()
        values = [self.value(node, env) for node in nodes]
        for at, value in enumerate(values):
            if type(value) is not acb:
                raise CannotEvaluate("an index is a matrix")
            values[at] = float(value.real) if (count := as_whole(value)) is None else count
        return tuple(values)

    def function_of(self, node: Binder, env: Env) -> Callable[[Ball], Value]:
        """The body of `node` as a function of its variable."""
        return lambda x: self.value(node.body, {**env, node.variable: x})

    def checked(self, value: Ball) -> Ball:
        """`value`, which must be a finite number, and real unless the step has complex numbers."""
        if type(value) is not acb:
            raise NoValue(Lack.SHAPES)
        return finite(value if self.roles.imaginary else real(value))

    def changing_parts(self, node: Node, variable: str) -> list[Any]:
        """The parts of `node`, and of the rules that it uses, that change with `variable`."""
        plan, key = self.plan, ("changing", id(node), variable)
        if key not in plan.notes:
            found = parts(node, *plan.bodies(node))
            plan.notes[key] = node, [part for part in found if variable in plan.reach(part)]
        return plan.notes[key][1]

    def remembered(self, label: Any, node: Node, env: Env, compute: Callable[[], Value]) -> Value:
        """`compute()`, called once for each value of whatever in `env` that `node` can reach."""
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
        """A uniform number in (0, 1) that depends only on the seed, the number of the point and `key`."""
        return uniform(self.roles.setting.seed, self.number, key)

    def cell(self, key: Key, draw: Callable[[float], Ball]) -> Ball:
        """The drawn number with this key. At first asking, `draw` makes it from a uniform number."""
        self.touched[key] = None
        if (found := self.drawn.get(key)) is None:
            # The index 1.0 has another number than 1, which a cache could not tell from it.
            share = uniform if float in map(type, key[1]) else _kept_uniform
            found = self.drawn[key] = draw(share(self.roles.setting.seed, self.number, key))
        return found
