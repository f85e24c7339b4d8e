"""Replaces all that is random in a tree by quantities that a simulation can measure."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import isfinite, nan
from typing import Literal

import numpy as np

from ...errors import NotationError
from ...evaluation.arrays.derivatives import unfolded
from ...evaluation.evaluate import compile_numpy
from ...model.meanings.choices import Undetermined
from ...model.meanings.terms import ABSORBED, END, MOMENTS, NOW, STEADY, TYPICAL, at, outside_means
from ...model.meanings.vocabulary import Vocabulary
from ...notation.building import ONE, TWO, ZERO, over, plus, times
from ...notation.functions import FUNCTIONS
from ...notation.printing import to_text
from ...notation.queries import constant_value, difference, is_call, parts, rewritten
from ...notation.tree import (
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Name,
    Node,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    mapped,
    names,
    negated,
    substituted,
)

_INFINITY = Constant("inf")
_HIGHEST_POWER = 4
# A grid for normal variables reaches so many deviations, with so many nodes in each for one and for two.
_REACH, _NODES = 6, (16, 4)


@dataclass(frozen=True)
class Course:
    """How the model is run. It is looked at after each of `times`, counted from `origin`.

    start: values that replace the model's own. If it `is_pinned`, all draws start alike.
    root: for the origin "root", the position of a fixed point among all of them.
    """

    origin: Literal["start", "end", "absorbed", "root"]
    times: tuple[float, ...] = (0.0,)
    start: tuple[tuple[str, float], ...] = ()
    is_pinned: bool = False
    root: int = 0


@dataclass(frozen=True)
class Field:
    """What the simulator records of each draw at one `look`: a number, or one for each unit.

    is_rate: the expected rate of change of `tree`, and not its value.
    is_newcomer: the couplings of the typical unit are drawn afresh, so the community has never met it.
    """

    tree: Node
    look: int = 0
    is_rate: bool = False
    is_newcomer: bool = False

    @cached_property
    def name(self) -> str:
        return f"{'rate of ' * self.is_rate}{to_text(self.tree)}{' (new)' * self.is_newcomer} #{self.look}"


@dataclass(frozen=True)
class Quantity:
    """The mean of `term` across draws and units, or its derivative `by` a parameter.

    `term` is in the names of `fields`, in parameters, and in the names of `values`.
    With `less`, it is a covariance: the product of those two is taken off.
    """

    term: Node
    fields: tuple[Field, ...]
    course: Course
    values: tuple[tuple[str, float], ...] = ()
    by: str | None = None
    less: tuple["Quantity", ...] = ()

    @cached_property
    def name(self) -> str:
        return f"<{to_text(self.term)}> {self.values} {self.by} {self.course} {len(self.less)}"


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What a reading supplies where an equation is silent.

    now: the time of a variable that has none. origin: from where times are counted.
    root: which fixed point a steady value is. None is where the model's run ends.
    """

    now: Node = END
    origin: Literal["start", "end"] = "start"
    start: tuple[tuple[str, Node], ...] = ()
    is_pinned: bool = False
    root: int | None = None
    has_newcomer: bool = False


def value_of(tree: Node, values: Mapping[str, float]) -> float:
    """NaN if it has no real value there."""
    try:
        with np.errstate(all="ignore"):
            found = compile_numpy(tree)(values)
    except (KeyError, NotationError, ValueError, AssertionError):
        return nan
    return float(np.real(found)) if not np.imag(found) else nan


def over_normals(term: Node, normals: list[str], *, is_bounded: bool = False) -> Node:
    """The average over independent standard normal variables. A grid will do for a term that `is_bounded`."""
    if len(normals) == 1 and not is_bounded:
        weighted = times(Call("Phiprime", (Name(normals[0]),)), term)
        return Integral(weighted, normals[0], negated(_INFINITY), _INFINITY)
    if len(normals) > 2:
        raise Undetermined
    for name in normals:
        nodes = _NODES[len(normals) - 1]
        z = over(Name(name), integer(nodes))
        weighted = times(over(ONE, integer(nodes)), Call("Phiprime", (z,)), substituted(term, {name: z}))
        term = Reduction("sum", weighted, name, integer(-_REACH * nodes), integer(_REACH * nodes))
    return term


@dataclass
class Measuring:
    """`values` has the parameters, and numbers for the free names. `quantities` gains all that are met."""

    vocabulary: Vocabulary
    setting: Setting
    values: Mapping[str, float]
    normals: frozenset[str] = frozenset()
    quantities: dict[str, Quantity] = field(default_factory=dict)
    is_centring: bool = True

    def closed(self, node: Node) -> Node:
        """Raises `Undetermined` if something random is not averaged."""
        vocabulary = self.vocabulary
        match node:
            case Call("from", (tree, start)):
                if len(vocabulary.symbols) != 1:
                    raise Undetermined
                begun = replace(self.setting, start=((vocabulary.symbols[0].name, start),))
                return replace(self, setting=begun).closed(tree)
            case Call("mean", (term, *moment)):
                return self._mean(term, is_stationary=bool(moment))
            case Name(name) | Indexed(name) if name in vocabulary.probes:
                return Name(name)
            case Derivative() if vocabulary.is_random(node):
                return self._derivative(node)
            case Reduction("sum", body, index, conditions=()) if size := vocabulary.range_of(index, body):
                if not vocabulary.size or self.units(node):
                    raise Undetermined
                return times(size, self._mean(body))
            case Call("at", (symbol, when)):
                return self._sure(symbol, when)
            case Name(name) | Indexed(name) if name in vocabulary.sizes:
                return self._sure(node, self.setting.now)
            case Call("density") | Indexed():
                raise Undetermined
            case Sum(((1, Call("mean") as whole), (-1, rest))) if found := self._covariance(whole, rest):
                return found
        return mapped(node, self.closed)

    def _covariance(self, whole: Node, taken_off: Node) -> Node | None:
        """<xy> - <x><y> as one quantity, since it may be far better known than either term."""
        match taken_off:
            case Power(Call("mean") as only, power) if power == TWO:
                means = [whole, only, only]
            case Product(((1, Call("mean") as first), (1, Call("mean") as second))):
                means = [whole, first, second]
            case _:
                return None
        apart = replace(self, quantities={})
        closed = [apart.closed(each) for each in means]
        own = [apart.quantities.get(each.name) for each in closed if isinstance(each, Name)]
        found = [each for each in own if each and not each.less]
        if len(found) < 3 or not (self.is_centring and self.vocabulary.has_chance):
            return None
        return self._named(replace(found[0], less=tuple(found[1:])))

    def _sure(self, symbol: Node, when: Node) -> Node:
        """A variable that is not averaged, and so must be the same in every draw."""
        if not isinstance(symbol, Name) or symbol.name not in self.vocabulary.variables:
            raise Undetermined
        if when in (END, STEADY) and self.setting.root is not None:
            field = Field(symbol)
            return self._named(Quantity(Name(field.name), (field,), Course("root", root=self.setting.root)))
        has_just_begun = when not in MOMENTS and self.setting.origin == "start" and self._time(when) == 0
        is_set = self.setting.is_pinned or symbol.name in self.vocabulary.stated_start
        if self.vocabulary.has_chance and when != STEADY and not (has_just_begun and is_set):
            raise Undetermined
        return self._named(self.quantity(at(symbol, when)))

    def _named(self, quantity: Quantity) -> Node:
        self.quantities[quantity.name] = quantity
        return Name(quantity.name)

    def is_random(self, node: Node) -> bool:
        """Whether it varies from draw to draw, leaving aside what is averaged."""
        drawn = self.vocabulary.sizes.keys() - self.vocabulary.probes
        parts = outside_means(node)
        return any(
            p == at(NOW, ABSORBED) or (isinstance(p, Name | Indexed) and p.name in drawn) for p in parts
        )

    def _mean(self, term: Node, *, is_stationary: bool = False) -> Node:
        if is_stationary:
            late = replace(self.setting, now=END, origin="end", start=(), is_pinned=False)
            return replace(self, setting=late)._mean(term)
        if not self.vocabulary.has_chance:
            return self.closed(term)
        if self.normals & set(names(term)):
            return over_normals(*self.in_normals(term))
        averages = []
        for constants, factors in self._monomials(term):
            averaged = [self._named(self.quantity(times(*factors)))] if factors else []
            averages.append(times(*map(self.closed, constants), *averaged))
        return averages[0] if len(averages) == 1 else plus(*averages)

    def in_normals(self, term: Node) -> tuple[Node, list[str]]:
        """A formula in standard normal variables, and their names. A unit's own normal draw is another."""
        own = sorted(self.normals & set(names(term)))

        def standardised(node: Node) -> Node | None:
            if is_call(node, "mean") or isinstance(node, Reduction):
                return node
            if not (isinstance(node, Indexed) and (law := self.vocabulary.normal.get(node.name))):
                return None
            own.append(name := f"normal {node.name}")
            return plus(law[0], times(Call("sqrt", (law[1],)), Name(name)))

        return self.closed(rewritten(term, standardised)), list(dict.fromkeys(own))

    def _monomials(self, node: Node) -> list[tuple[list[Node], list[Node]]]:
        """Terms as factors that are sure and factors that are random, so that no average holds another."""
        if not self.is_random(node):
            return [([node], [])]
        if not any(is_call(part, "mean", "from") for part in parts(node)):
            return [([], [node])]
        if self.vocabulary.has_two_averages:
            raise Undetermined
        match node:
            case Sum(terms):
                return [([integer(s), *a], b) for s, term in terms for a, b in self._monomials(term)]
            case Product(factors) if not any(sign < 0 and self.is_random(part) for sign, part in factors):
                each = [self._monomials(part if sign > 0 else over(ONE, part)) for sign, part in factors]
            case Power(base, exponent) if (n := constant_value(exponent)) in range(1, _HIGHEST_POWER + 1):
                each = [self._monomials(base)] * int(n or 0)
            case _:
                raise Undetermined
        return [([c for a, _ in way for c in a], [f for _, b in way for f in b]) for way in product(*each)]

    def units(self, node: Node) -> list[str]:
        """Its free indices."""
        indices = (i for part in parts(node) if isinstance(part, Indexed) for i in part.indices)
        return list(dict.fromkeys(name for index in indices for name in names(index) if name in names(node)))

    def _time(self, when: Node) -> float:
        time = value_of(when, self.values)
        if not isfinite(time) or (self.vocabulary.has_steps and time % 1):
            raise Undetermined
        return round(time, 12)

    def _moments(self, term: Node) -> Iterator[Node]:
        if is_call(term, "at"):
            yield END if term.arguments[1] == STEADY else term.arguments[1]
        elif isinstance(term, Name | Indexed):
            yield from [self.setting.now] if term.name in self.vocabulary.variables else []
        else:
            for child in children(term):
                yield from self._moments(child)

    def _course(self, moments: list[Node]) -> tuple[Course, dict[Node, int]]:
        """The run that visits these moments, and the look for each."""
        setting = self.setting
        start = tuple((name, value_of(tree, self.values)) for name, tree in setting.start)
        if not all(isfinite(value) for _, value in start):
            raise Undetermined
        if not set(moments) - {END} or set(moments) == {ABSORBED}:
            # Only a run that stops, or that rests without chance, remembers where it began.
            remembers = (
                ABSORBED in moments or self.vocabulary.until == "stop" or not self.vocabulary.has_chance
            )
            origin = "absorbed" if ABSORBED in moments else "end"
            begun = (start, setting.is_pinned) if remembers else ((), False)
            return Course(origin, (0.0,), *begun), dict.fromkeys(moments, 0)
        if set(moments) & set(MOMENTS):
            raise Undetermined
        times = {when: self._time(when) for when in moments}
        first = min(times.values()) if setting.origin == "end" else 0
        looks = sorted({round(time - first, 12) for time in times.values()})
        if looks[0] < 0 or (len(looks) > 1 and (self.vocabulary.is_timed or self.vocabulary.has_units)):
            raise Undetermined
        begun = (start, setting.is_pinned) if setting.origin == "start" else ((), False)
        places = {when: looks.index(round(time - first, 12)) for when, time in times.items()}
        return Course(setting.origin, tuple(looks), *begun), places

    def quantity(self, term: Node) -> Quantity:
        """The mean of a term that holds no other."""
        term = self._of_a_typical_unit(term)
        course, looks = self._course(list(dict.fromkeys(self._moments(term))))
        fields: dict[str, Field] = {}
        is_resting = self.vocabulary.until == "rest" and course.origin == "end"

        def recorded(node: Node) -> Node | None:
            if is_resting and is_call(node, "Theta"):
                return Call("piecewise", (ONE, rewritten(node.arguments[0], recorded), ZERO))
            if isinstance(node, Name | Indexed) and node.name in self.vocabulary.probes:
                return ZERO
            is_whole = isinstance(node, Name | Indexed | Reduction | Derivative) or is_call(
                node, "at", *_SPECTRAL
            )
            if not (is_whole and self.is_random(node)):
                return None
            if len(own := {looks[when] for when in self._moments(node)}) > 1:
                raise Undetermined
            tree = rewritten(node, lambda part: part.arguments[0] if is_call(part, "at") else None)
            new = Field(self._ranged(tree), min(own, default=0), False, self._is_newcomer(tree))
            return Name(fields.setdefault(new.name, new).name)

        read = rewritten(term, recorded)
        has_own_state = any(
            self.units(each.tree) and not each.is_newcomer and self.vocabulary.moves(each.tree)
            for each in fields.values()
        )
        if has_own_state and any(each.is_newcomer for each in fields.values()):
            raise Undetermined
        free = [name for name in names(read) if name not in (*fields, *self.vocabulary.parameters)]
        is_numeric = all(part.function in FUNCTIONS for part in parts(read) if isinstance(part, Call))
        if not (is_numeric and set(free) <= self.values.keys()):
            raise Undetermined
        return Quantity(read, tuple(fields.values()), course, tuple((n, self.values[n]) for n in free))

    def _is_newcomer(self, tree: Node) -> bool:
        return self.setting.has_newcomer and bool(self.vocabulary.couplings(tree))

    def _of_a_typical_unit(self, term: Node) -> Node:
        """With one free index. A second is averaged over the other units."""
        units = self.units(term)
        if len(units) > 2 or (units and not self.vocabulary.size):
            raise Undetermined
        if len(units) == 2:
            size = self.vocabulary.range_of(units[1], term)
            if size is None or size != self.vocabulary.range_of(units[0], term):
                raise Undetermined
            others = Relation((Name(units[1]), Name(units[0])), ("!=",))
            term = over(Reduction("sum", term, units[1], conditions=(others,)), difference(size, ONE))
        return substituted(term, {units[0]: TYPICAL}) if units else term

    def _ranged(self, tree: Node, depth: int = 0) -> Node:
        """With the limits of each sum over units, and the same names for its indices wherever it stands."""
        if isinstance(tree, Reduction) and (size := self.vocabulary.range_of(tree.variable, tree.body)):
            index = {tree.variable: Name(f"unit{depth}")}
            body = self._ranged(substituted(tree.body, index), depth + 1)
            conditions = tuple(substituted(each, index) for each in tree.conditions)
            return Reduction(
                tree.operator, body, f"unit{depth}", tree.lower or ONE, tree.upper or size, conditions
            )
        return mapped(tree, lambda child: self._ranged(child, depth))

    def _derivative(self, node: Derivative) -> Node:
        """By time or by one parameter. Each quantity in it moves too."""
        moving = [name for name in names(node.variable) if name == NOW.name] or list(names(node.variable))
        order = constant_value(node.order)
        if len(moving) != 1 or order not in (1, 2) or self.vocabulary.is_random(node.variable):
            raise Undetermined
        (name,) = moving
        if name != NOW.name and name not in self.vocabulary.parameters - {self.vocabulary.size}:
            if not self.is_random(node.body) and name in self.values:
                return replace(node, body=self.closed(node.body))
            raise Undetermined
        found = replace(self, is_centring=False).closed(node.body)
        for _ in range(int(order or 0)):
            own = [each for each in names(found) if each in self.quantities]
            if name != NOW.name and name in names(found):
                # It might be meant at fixed values of the others.
                raise Undetermined
            terms = [times(_slope(found, each), self._moved(self.quantities[each], name)) for each in own]
            found = over(plus(_slope(found, name), *terms), _slope(node.variable, name))
        return found

    def _moved(self, quantity: Quantity, by: str) -> Node:
        if by != NOW.name:
            if quantity.by:
                raise Undetermined
            is_smooth = not any(is_call(part, "piecewise", "sign") for part in parts(quantity.term))
            is_plain = all(isinstance(each.tree, Name | Indexed) for each in quantity.fields)
            if self.vocabulary.size and self.vocabulary.until == "rest" and is_smooth and is_plain:
                slope = Field(Derivative(_in_the_state(quantity), Name(by)))
                return self._named(Quantity(Name(slope.name), (slope,), quantity.course))
            return self._named(replace(quantity, by=by))
        vocabulary, course = self.vocabulary, quantity.course
        if course.origin != "start":
            return ZERO
        if (
            vocabulary.has_steps
            or vocabulary.has_units
            or len(course.times) > 1
            or quantity.values
            or quantity.by
        ):
            raise Undetermined
        if course.times == (0,) and self.values.get(NOW.name):
            return ZERO
        if any(each.is_rate for each in quantity.fields):
            raise Undetermined
        rate = Field(_in_the_state(quantity), is_rate=True)
        return self._named(Quantity(Name(rate.name), (rate,), course))


_SPECTRAL = ("lambda_max", "lambda_min", "det", "tr")


def _in_the_state(quantity: Quantity) -> Node:
    return substituted(quantity.term, {each.name: each.tree for each in quantity.fields})


def _slope(tree: Node, name: str) -> Node:
    try:
        return unfolded(Derivative(tree, Name(name)))
    except NotationError:
        raise Undetermined from None
