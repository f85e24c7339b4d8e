"""Evaluates expressions for many draws at once, as a list of NumPy calls.

The value of an expression has the draw as its first axis, then its free indices. The first axis has length
1 if all draws share the value, and a plain number has no axis.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from math import isfinite, prod
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from ..ensembles import whole
from ..work import CALL, ENTRY, MULTIPLY_ADD
from .expression import Expression, Indices, factors, multiply, number, with_parts
from .functions import OF_MATRICES, function

Output = tuple[Expression, Indices]

_POWERS = {2.0: np.square, 0.5: np.sqrt, -1.0: np.reciprocal}
# Up to this, a whole power is quicker by multiplication.
_SMALL_POWER = 8
# A product of a matrix with a vector waits for memory, and is this much slower than one of two matrices.
_MEMORY_BOUND = 3
_ARITHMETIC, _LARGE_ARRAY = (np.add, np.subtract, np.multiply, np.divide), 4096
# Nominal seconds of a matrix's eigenvalues, for each entry, at the sizes that limits reach.
_SPECTRUM = 200 * ENTRY


@dataclass(frozen=True, eq=False)
class Frame:
    """The parameters, and the frozen arrays of `count` draws. `offset` rounds the size of an index."""

    count: int
    values: Mapping[str, Any]
    offset: float = 0.5

    def shape(self, indices: Indices) -> tuple[int, ...]:
        for each in indices:
            if each.parts not in self._lengths:
                self._lengths[each.parts] = whole(float(self.value(each.parts[0])), self.offset)
        return tuple(self._lengths[each.parts] for each in indices)

    @cached_property
    def _lengths(self) -> dict[Indices, int]:
        return {}

    def value(self, expression: Expression, indices: Indices = ()) -> Any:
        """What broadcasts to (count, *shape)."""
        return Program(self, [(expression, indices)])()[0]

    def with_values(self, values: Mapping[str, Any]) -> Self:
        extended = replace(self, values={**self.values, **values})
        vars(extended)["_lengths"] = self._lengths
        return extended

    def keep(self, rows: np.ndarray) -> Self:
        """The draws at these positions, or under this mask."""
        values = {name: _kept(value, self.count, rows) for name, value in self.values.items()}
        return replace(self, count=len(np.arange(self.count)[rows]), values=values)


def _kept(value: Any, count: int, rows: np.ndarray) -> Any:
    return value[rows] if isinstance(value, np.ndarray) and value.ndim and len(value) == count else value


class _Step(NamedTuple):
    """`spans` are the indices that it runs over, and `rate` the nominal seconds for each of their values."""

    target: int
    function: Callable[..., Any]
    sources: tuple[int, ...]
    spans: Indices
    rate: float

    @property
    def axes(self) -> Indices:
        """Those of the largest array that it holds. A matrix product never holds the index that it sums."""
        is_product = isinstance(self.function, partial) and self.function.func is _contracted
        return self.spans[:-1] if is_product else self.spans


def _signature(expression: Expression, places: dict[Expression, int]) -> Hashable:
    """The same for expressions that differ only in the names of their indices."""
    if expression.kind == "index":
        return places[expression], expression.parts
    if not expression.indices and expression.kind != "reduce":
        return expression
    if expression.kind == "reduce":
        places = places | {expression.parts[1]: max(places.values(), default=0) + 1}
    return expression.kind, expression.head, *(_signature(part, places) for part in expression.parts)


def _arranged(order: tuple[int, ...], spread: tuple[Any, ...], value: Any) -> Any:
    return value.transpose(order)[spread] if value.ndim else value


def _place(subscript: Any) -> Any:
    return np.nan_to_num(subscript, nan=1).astype(np.intp) - 1


def _gathered(array: np.ndarray, *places: Any) -> np.ndarray:
    if len(places) == 1 and np.shape(places[0])[:1] in ((), (1,)):
        return array.take(places[0][0] if np.ndim(places[0]) else places[0], axis=1)
    rank = max(1, *map(np.ndim, places))
    return array[np.arange(len(array)).reshape(-1, *[1] * (rank - 1)), *places]


def _contracted(shared: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sum over j of left[draw, *shared, *own, j] * right[draw, *shared, j, *own]."""
    cut = shared + 1
    if left.ndim == right.ndim == cut + 1:
        return np.einsum("...j,...j->...", left, right)
    length, rows, columns = left.shape[-1], left.shape[cut:-1], right.shape[cut + 1 :]
    found = left.reshape(*left.shape[:cut], prod(rows), length) @ right.reshape(
        *right.shape[:cut], length, prod(columns)
    )
    return found.reshape(*found.shape[:cut], *rows, *columns)


def _of_matrix(action: Callable[..., Any], entries: Any, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return action(np.broadcast_arrays(entries, rows, columns)[0])


def _spare(action: Callable[..., Any], arguments: list[Any], spent: list[Any]) -> np.ndarray | None:
    """A large argument that the result can be written over, which saves a pass through memory."""
    large = [each for each in spent if np.size(each) > _LARGE_ARRAY] if action in _ARITHMETIC else []
    shape = np.broadcast_shapes(*map(np.shape, arguments)) if large else None
    return next((each for each in large if each.shape == shape and each.flags.c_contiguous), None)


def _negative(term: Expression) -> bool:
    return term.kind == "multiply" and factors(term)[0] == number(-1)


def _reciprocal(factor: Expression) -> bool:
    return factor.kind == "power" and factor.parts[1] == number(-1)


class _Tape:
    """Steps on numbered slots. The first slots hold the moving symbols, and `repeated` depends on those."""

    def __init__(self, outputs: tuple[Output, ...], moving: tuple[str, ...]) -> None:
        self.moving = moving
        self.leaves: list[tuple[int, Expression]] = []
        self.once: list[_Step] = []
        self.repeated: list[_Step] = []
        self._moves = [True] * len(moving)
        self._slots: dict[Hashable, int] = {}
        self.outputs = [self._along(*output) for output in outputs]
        self.size = len(self._moves)
        read = {*self.outputs, *(slot for step in self.repeated for slot in step.sources)}
        self.held = [slot for slot in sorted(read) if not self._moves[slot]]
        # For each step that is taken once: the arrays made by arithmetic that it alone reads.
        readers = Counter([*read, *(slot for step in self.once for slot in step.sources)])
        made = {step.target for step in self.once if step.function in (*_ARITHMETIC, function("where"))}
        self.spent = [[s for s in step.sources if s in made and readers[s] == 1] for step in self.once]

    def _step(self, action: Callable[..., Any], sources: Sequence[int], spans: Indices, rate: float) -> int:
        moves = any(self._moves[slot] for slot in sources)
        step = _Step(len(self._moves), action, tuple(sources), spans, rate)
        (self.repeated if moves else self.once).append(step)
        self._moves.append(moves)
        return step.target

    def _leaf(self, expression: Expression) -> int:
        if expression.kind == "symbol" and expression.head in self.moving:
            return self.moving.index(expression.head)
        self.leaves.append((len(self._moves), expression))
        self._moves.append(False)
        return len(self._moves) - 1

    def _viewed(self, slot: int, own: Indices, axes: Indices) -> int:
        if own == axes:
            return slot
        order = (0, *(1 + own.index(each) for each in axes if each in own))
        spread = (slice(None), *(slice(None) if each in own else None for each in axes))
        if (key := (slot, order, *(each in own for each in axes))) not in self._slots:
            self._slots[key] = self._step(partial(_arranged, order, spread), [slot], (), 0)
        return self._slots[key]

    def _along(self, expression: Expression, axes: Indices) -> int:
        """The slot of its value, arranged to broadcast along `axes`."""
        own = expression.indices
        key = _signature(expression, {each: place for place, each in enumerate(own)})
        if key not in self._slots:
            self._slots[key] = self._computed(expression)
        return self._viewed(self._slots[key], own, axes)

    def _applied(self, action: Callable[..., Any], parts: Indices, axes: Indices, rate: float = ENTRY) -> int:
        return self._step(action, [self._along(part, axes) for part in parts], axes, rate)

    def _computed(self, expression: Expression) -> int:
        kind, parts, axes = expression.kind, expression.parts, expression.indices
        if kind in ("number", "index") or (kind == "symbol" and parts == axes):
            return self._leaf(expression)
        if kind == "symbol":
            places = [self._applied(_place, (part,), axes) for part in parts]
            return self._step(_gathered, [self._leaf(expression), *places], axes, 3 * ENTRY)
        if kind == "reduce":
            return self._reduction(expression)
        if kind == "call":
            return self._applied(function(expression.head), parts, axes, 3 * ENTRY)
        if kind == "power":
            return self._power(parts[0], parts[1], axes)
        return self._chain(expression)

    def _power(self, base: Expression, exponent: Expression, axes: Indices) -> int:
        value = exponent.head if exponent.kind == "number" else None
        if value in _POWERS:
            return self._applied(_POWERS[value], (base,), axes)
        if value in range(3, _SMALL_POWER + 1):
            return self._applied(np.multiply, (base ** (exponent - 1), base), axes)
        return self._applied(np.power, (base, exponent), axes, 10 * ENTRY)

    def _is_moving(self, expression: Expression) -> bool:
        return not expression.symbols.isdisjoint(self.moving)

    def _chain(self, expression: Expression) -> int:
        """A sum or a product: first the parts that never change, and among those the smallest."""
        is_sum, axes = expression.kind == "add", expression.indices
        inverts = _negative if is_sum else _reciprocal
        first, *rest = sorted(
            expression.parts, key=lambda part: (self._is_moving(part), len(part.indices), inverts(part))
        )
        own = tuple(each for each in axes if each in first.indices)
        slot = self._along(first, own)
        for part in rest:
            action = np.add if is_sum else np.multiply
            if inverts(part):
                action, part = (np.subtract, -part) if is_sum else (np.divide, part.parts[0])
            wider = tuple(each for each in axes if each in own or each in part.indices)
            slot = self._step(
                action, [self._viewed(slot, own, wider), self._along(part, wider)], wider, ENTRY
            )
            own = wider
        return slot

    def _halves(self, parts: list[Expression]) -> tuple[Expression, Expression]:
        """Factors in two groups. The widest takes with it those that can be multiplied into it just once."""
        parts.sort(key=lambda part: (-len(part.indices), self._is_moving(part)))
        left, right = parts[:1], []
        for part in parts[1:]:
            is_frozen = not (self._is_moving(part) or self._is_moving(parts[0]))
            (left if is_frozen and set(part.indices) <= set(parts[0].indices) else right).append(part)
        return (multiply(*left), multiply(*right)) if right else (left[0], multiply(*left[1:]))

    def _reduction(self, expression: Expression) -> int:
        (body, over), axes = expression.parts, expression.indices
        spans = (*axes, over)
        if expression.head in OF_MATRICES:
            entry, columns = body.parts
            action = partial(_of_matrix, OF_MATRICES[expression.head])
            return self._applied(action, (entry, over, columns), (*spans, columns), _SPECTRUM)
        if over not in body.indices:
            return self._applied(
                lambda x, values: getattr(np, expression.head)(x + 0 * values, axis=-1), (body, over), spans
            )
        if expression.head != "sum" or body.kind != "multiply":
            return self._applied(partial(getattr(np, expression.head), axis=-1), (body,), spans)
        left, right = self._halves(list(body.parts))
        shared = tuple(each for each in axes if each in left.indices and each in right.indices)
        rows, columns = (tuple(e for e in axes if e not in other.indices) for other in (right, left))
        sources = [self._along(left, (*shared, *rows, over)), self._along(right, (*shared, over, *columns))]
        rate = MULTIPLY_ADD * (1 if rows and columns else _MEMORY_BOUND)
        slot = self._step(partial(_contracted, len(shared)), sources, spans, rate)
        return self._viewed(slot, (*shared, *rows, *columns), axes)


_tape = lru_cache(maxsize=1024)(_Tape)


def steps_of(outputs: tuple[Output, ...]) -> list[_Step]:
    """The calls that would compute these, from which their memory and work can be told beforehand."""
    return _tape(outputs, ()).once


class Program:
    """The `outputs` as a function of the `moving` symbols. What does not depend on those is computed once.

    A call takes their arrays in order, and gives arrays that broadcast to (count, *shape). These may be
    shared, so they must not be written to.
    """

    def __init__(self, frame: Frame, outputs: Sequence[Output], moving: Sequence[str] = ()) -> None:
        self._tape = tape = _tape(tuple(outputs), tuple(moving))
        self._shape, self.count = frame.shape, frame.count
        slots: list[Any] = [None] * tape.size
        for slot, leaf in tape.leaves:
            if leaf.kind == "index":
                slots[slot] = np.arange(1.0, frame.shape((leaf,))[0] + 1)[None]
            else:
                value = leaf.head if leaf.kind == "number" else frame.values[leaf.head]
                slots[slot] = value if isinstance(value, np.ndarray) else np.float64(value)
        for (target, action, sources, _, _), spent in zip(tape.once, tape.spent, strict=True):
            arguments = [slots[slot] for slot in sources]
            spare = _spare(action, arguments, [slots[slot] for slot in spent])
            slots[target] = action(*arguments) if spare is None else action(*arguments, out=spare)
        self._slots: list[Any] = [None] * tape.size
        for slot in tape.held:
            self._slots[slot] = slots[slot]

    def __call__(self, *moving: Any) -> list[Any]:
        slots = self._slots.copy()
        for slot, x in enumerate(moving):
            slots[slot] = np.float64(x) if isinstance(x, (int, float)) else x
        read = slots.__getitem__
        for target, action, sources, _, _ in self._tape.repeated:
            slots[target] = action(*map(read, sources))
        return list(map(read, self._tape.outputs))

    def keep(self, rows: np.ndarray) -> Self:
        """The same for the draws at these positions, or under this mask."""
        kept = copy(self)
        kept.count = len(np.arange(self.count)[rows])
        kept._slots = [_kept(value, self.count, rows) for value in self._slots]
        return kept

    def _work(self, steps: Sequence[_Step]) -> tuple[int, float]:
        return len(steps), sum(step.rate * prod(self._shape(step.spans)) for step in steps) / ENTRY

    @cached_property
    def work(self) -> tuple[int, float]:
        """For one call: the calls of NumPy, and the operations on entries for each draw."""
        return self._work(self._tape.repeated)

    @property
    def preparation(self) -> float:
        """The nominal seconds of what was computed once."""
        calls, entries = self._work(self._tape.once)
        return calls * CALL + self.count * entries * ENTRY


def folded(expression: Expression, frame: Frame) -> Expression:
    """With a number for each part that the parameters decide, so that what they switch off is gone."""
    values = ((name, frame.values.get(name)) for name in sorted(expression.symbols))
    return _folded(expression, tuple(item for item in values if isinstance(item[1], Real)))


@lru_cache(maxsize=4096)
def _folded(expression: Expression, values: tuple[tuple[str, Any], ...]) -> Expression:
    known = dict(values)

    def fold(part: Expression) -> Expression:
        if part.kind in ("number", "index") or (
            part.kind == "symbol" and part.head not in known and not part.parts
        ):
            return part
        if part.kind == "symbol" and part.head in known:
            return number(known[part.head])
        part = with_parts(part, tuple(map(fold, part.parts)))
        if part.kind in ("power", "call") and all(each.kind == "number" for each in part.parts):
            with np.errstate(all="ignore"):
                value = float(Frame(1, {}).value(part))
            return number(value) if isfinite(value) else part
        return part

    return fold(expression)
