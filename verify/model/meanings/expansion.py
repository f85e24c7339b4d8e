"""Writes a tree of the paper in the terms of its model, with every definition put in."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...notation.building import ONE, ZERO, over, plus, root, squared, symbol, times
from ...notation.printing import to_text
from ...notation.queries import Symbol, difference, is_call, name_of, parts, rewritten
from ...notation.tree import (
    Apply,
    At,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Limit,
    Matrix,
    Name,
    Node,
    Power,
    Reduction,
    Relation,
    Unread,
    binds,
    children,
    integer,
    mapped,
    names,
    negated,
    substituted,
    unused,
    with_children,
)
from ..finding.text.naming import indices_of
from ..reading.chains import Chain
from .choices import Choices, Undetermined
from .glossary import Glossary, Meaning, SymbolUse
from .superscripts import is_never_a_power
from .terms import ABSORBED, END, NOW, STEADY, TYPICAL, at, indicator, mean
from .vocabulary import Vocabulary

_STEADY = {"star", "hat", "eq", "ss", "st", "stat", "s", "e", "tilde", "bar", "inf", "infty"}
_LATE = {"inf", "infty"}
# The labels that tell fixed points apart, as in x_1^* and x^*_+.
_BRANCH = re.compile(r"\d|pm|mp|plus|minus")
_WITHOUT_UNIT = re.compile(r"_x_setminus|_per_0|_up_0|_cav(?:ity)?")
_NORMAL = re.compile(r"z(?:_\w+)?")
_STATISTICS = ("mean", "var", "std", "cov", "corr", "skew", "prob")
_INFINITY = Constant("inf")
# Definitions that put in others this deep are taken to run in a circle.
_DEEPEST = 24
_MOST_NODES = 5000


class _Scope(NamedTuple):
    """`bound` has the value of each local name. A tree that `is_native` is in the model's names already."""

    position: int
    bound: Mapping[str, Node]
    is_native: bool = False
    depth: int = 0


@dataclass
class Expansion:
    """One reading of the trees of one `chain`. It notes what the reading rests on.

    settled: for some letters, the one of their rival meanings that is known to be right.
    edited: other bodies for some meanings.
    used: the meanings that were put in. `normals`: the standard normal variables that were met.
    is_guessed: it read a notation that authors use in several ways.
    lacks_a_unit: it met a value from before a unit was added, as in a cavity argument.
    """

    vocabulary: Vocabulary
    glossary: Glossary
    chain: Chain
    choices: Choices = field(default_factory=Choices)
    settled: Mapping[SymbolUse, Meaning] = field(default_factory=dict)
    edited: Mapping[Meaning, Node] = field(default_factory=dict)
    used: dict[Meaning, SymbolUse | None] = field(default_factory=dict)
    normals: set[str] = field(default_factory=set)
    is_guessed: bool = False
    lacks_a_unit: bool = False

    def of(self, tree: Node, bound: Mapping[str, Node] | None = None) -> Node:
        """Raises `Undetermined`. A letter that has no meaning stays, as a free name."""
        return self._node(tree, _Scope(self.chain.formula, bound or {}))

    def _node(self, node: Node, scope: _Scope) -> Node:
        match node:
            case Name() | Indexed() | Apply():
                return self._symbol(node, scope)
            case Call("exp", (only,)) if only == ONE and "e" in self.vocabulary.parameters:
                return Name("e")
            case Call("O" | "o"):
                return ZERO
            case Call(name, arguments) if name in _STATISTICS:
                return self._statistic(name, arguments, scope)
            case Call("indicator", (event,)):
                return indicator(self._node(event, scope))
            case Call("pm", (term,)):
                found = self._node(term, scope)
                return found if self.choices.pick("sign", (True, False)) else negated(found)
            case Call("conj", (only,)):
                # A star on a bracket.
                return self._dated(self._node(only, scope), STEADY)
            case Call("at", (only, when)):
                return self._dated(self._node(only, scope), self._node(when, scope))
            case Power() if not scope.is_native and is_never_a_power(node, self.vocabulary):
                raise Undetermined
            case Power(Name(name) | Indexed(name) as base, two) if two == integer(2) and name[:6] == "delta_":
                if (found := self._squared_response(base, scope)) is not None:
                    return found
            case Power(Name() | Indexed() as base, power) if to_text(power) == "s*s":
                return self._dated(self._node(base, scope), STEADY)
            case Limit(body, variable, target):
                found = self._node(body, scope)
                is_late = self._node(Name(variable), scope) == NOW and target == _INFINITY
                return self._dated(found, END) if is_late else found
            case At(body, variable, when, None) if self._node(Name(variable), scope) == NOW:
                return self._dated(self._node(body, scope), self._moment(when, scope))
            case Matrix() | Unread() | At() | Constant("dots" | "ditto"):
                raise Undetermined
            case Derivative(partial=True):
                return self._node(replace(node, partial=False), scope)
            case Reduction() | Integral():
                return self._binder(node, scope)
        return mapped(node, lambda child: self._node(child, scope))

    def _binder(self, node: Reduction | Integral, scope: _Scope) -> Node:
        taken = {name for value in scope.bound.values() for name in names(value)}
        variable = unused(node.variable, {*taken, *self.vocabulary.reserved})
        inner = scope._replace(bound={**scope.bound, node.variable: Name(variable)})
        own = [self._node(each, inner if binds(node, n) else scope) for n, each in enumerate(children(node))]
        found = replace(with_children(node, own), variable=variable)
        if isinstance(found, Integral) and found.lower is None:
            return replace(found, lower=negated(_INFINITY), upper=_INFINITY)
        return found

    def _statistic(self, name: str, arguments: Sequence[Node], scope: _Scope) -> Node:
        count = 2 if name in ("cov", "corr") else 1
        terms, script = list(arguments[:count]), (*arguments[count:], None)[0]
        conditions: list[Node] = []
        if is_call(last := terms[-1], "given"):
            terms[-1], *conditions = last.arguments
        found = [self._node(each, scope) for each in terms]
        events, starts = self._conditions([self._node(each, scope) for each in conditions])
        label = re.sub(r"\W", "", to_text(script)) if script else ""
        if label == "plus":
            events.append(Relation((found[0], ZERO), (">",)))
        is_stationary = script == END or label in _STEADY
        weight = times(*map(indicator, events))

        def average(term: Node) -> Node:
            def plain(each: Node) -> Node:
                return Call("mean", (each, END)) if is_stationary else mean(each)

            return over(plain(times(term, weight)), plain(weight)) if events else plain(term)

        whole = _moments(name, found, average)
        if script is not None and label in ("0", self.vocabulary.time):
            self.is_guessed |= label == "0"
            whole = self._dated(whole, self._node(script, scope))
        return Call("from", (whole, starts[0])) if starts else whole

    def _conditions(self, conditions: Sequence[Node]) -> tuple[list[Node], list[Node]]:
        """The events among them, and the values that they give the only variable to start from."""
        events, starts = [], []
        for each in conditions:
            left = each.sides[0] if isinstance(each, Relation) else each
            is_present = is_call(left, "at") and left.arguments[1] in (NOW, ZERO)
            if isinstance(each, Relation) and each.operators == ("=",) and is_present:
                starts.append(each.sides[1])
            elif isinstance(each, Relation) or is_call(each, "and", "or", "not"):
                events.append(each)
            elif not (is_present or left in self.vocabulary.symbols):
                raise Undetermined
        return events, starts

    def _moment(self, when: Node, scope: _Scope) -> Node:
        return END if when == _INFINITY else self._node(when, scope)

    def _dated(self, tree: Node, when: Node) -> Node:
        """`tree` at a time."""

        def change(node: Node) -> Node | None:
            if is_call(node, "at"):
                return at(node.arguments[0], substituted(node.arguments[1], {NOW.name: when}))
            if isinstance(node, Derivative) and node.variable == NOW and when != NOW:
                raise Undetermined
            is_variable = isinstance(node, Name | Indexed) and node.name in self.vocabulary.variables
            if is_variable or (node, when) == (NOW, ABSORBED):
                return at(node, when)
            return (_INFINITY if when in (END, STEADY) else when) if node == NOW else None

        return rewritten(tree, change)

    def _symbol(self, node: Node, scope: _Scope) -> Node:
        if isinstance(node, Name) and node.name in scope.bound:
            return scope.bound[node.name]
        if (found := self._plain(node, scope)) is not None:
            return found
        if not scope.is_native and (found := self._decorated(node, scope)) is not None:
            return found
        if isinstance(node, Apply) and node.function == "E" and len(node.arguments) == 1:
            return self._statistic("mean", node.arguments, scope)
        if isinstance(node, Apply):
            raise Undetermined
        own = self._translated(node, scope)
        if _NORMAL.fullmatch(name_of(node)) and self.vocabulary.size:
            self.normals.add(name_of(node))
            return Name(name_of(node))
        if not isinstance(own, Name):
            raise Undetermined
        return own

    def _translated(self, node: Node, scope: _Scope) -> Node:
        return node if scope.is_native else self.vocabulary.translated(node, scope.bound)

    def _plain(self, node: Node, scope: _Scope) -> Node | None:
        """A symbol of the model or of the glossary, with any arguments. None if it is neither."""
        head = symbol(node.function, node.indices) if isinstance(node, Apply) else node
        arguments = [self._moment(each, scope) for each in node.arguments] if isinstance(node, Apply) else []
        own, primes = self._translated(head, scope), getattr(node, "primes", 0)
        if isinstance(own, Apply):
            # Its time was written as a script.
            arguments.append(substituted(own.arguments[0], scope.bound))
            own = symbol(own.function, own.indices)
        if primes < 0 or (primes and len(arguments) != 1):
            return None
        if primes:
            point = Name("the point") if arguments[0] != NOW else NOW
            body = self._applied(head, own, [point], scope)
            slope = body and Derivative(body, point, integer(primes))
            return slope and (slope if point == NOW else At(slope, point.name, arguments[0]))
        return self._applied(head, own, arguments, scope)

    def _applied(self, head: Node, own: Node, arguments: list[Node], scope: _Scope) -> Node | None:
        vocabulary, name = self.vocabulary, name_of(own)
        if own == NOW or (isinstance(own, Name) and name in vocabulary.parameters):
            return None if arguments else own
        if (definition := vocabulary.definitions.get(name)) is not None:
            indices = self._units(own, len(definition.indices), scope)
            self.used.setdefault(definition, None)
            native = _Scope(scope.position, {}, True, scope.depth)
            return None if indices is None else self._put_in(definition, indices, arguments, native)
        if name in vocabulary.sizes:
            if (indices := self._units(own, len(vocabulary.sizes[name]), scope)) is None:
                return None
            return self._timed(symbol(name, tuple(indices)), arguments)
        return None if scope.is_native else self._own(head, own, arguments, scope)

    def _units(self, own: Node, rank: int, scope: _Scope) -> list[Node] | None:
        """Its indices. The unit 0, and one that is not written, is a typical one."""
        if rank == 1 and not indices_of(own):
            return [TYPICAL]
        found = [substituted(index, scope.bound) for index in indices_of(own)]
        return [TYPICAL if index == ZERO else index for index in found] if len(found) == rank else None

    def _timed(self, tree: Node, arguments: Sequence[Node]) -> Node | None:
        if not arguments:
            return tree
        # Only what moves has a time. Otherwise the bracket is a factor, in another reading.
        moves = self.vocabulary.moves(tree) or NOW.name in names(tree)
        is_time = not self.vocabulary.is_random(arguments[0])
        return self._dated(tree, arguments[0]) if len(arguments) == 1 and moves and is_time else None

    def _own(self, head: Node, own: Node, arguments: list[Node], scope: _Scope) -> Node | None:
        """A symbol of the glossary: under its flat name, or as a member of a family."""
        name, written = name_of(head), indices_of(head)
        stem, _, last = name.rpartition("_")
        ways: list[tuple[Symbol, Sequence[Node]]] = [
            ((name_of(own), len(indices_of(own))), indices_of(own)),
            ((name, len(written)), written),
        ]
        if not written:
            ways.append(((name, 1), [ZERO]))
            ways += [((stem, 1), [_script(last)])] if stem and (last.isdigit() or len(last) == 1) else []
        for key, indices in ways:
            if (use := self.glossary.use(key, scope.position)) is None:
                continue
            meaning = self.choices.pick(use, self._rivals(use, scope))
            self.used[meaning] = use
            if meaning.is_normal:
                self.normals.add(key[0])
                return Name(key[0])
            values = [self._node(index, scope) for index in indices]
            position = meaning.chain.formula if meaning.chain else scope.position
            return self._put_in(
                meaning, values, arguments, _Scope(position, {}, not meaning.chain, scope.depth)
            )
        return None

    def _rivals(self, use: SymbolUse, scope: _Scope) -> list[Meaning]:
        if use.defined and use.defined.chain is self.chain:
            # An equation is never tested against itself.
            return use.proposed
        if use in self.settled:
            return [self.settled[use]]
        return [*([use.defined] if use.defined else []), *use.proposed]

    def _put_in(
        self, meaning: Meaning, indices: Sequence[Node], arguments: Sequence[Node], scope: _Scope
    ) -> Node | None:
        if scope.depth > _DEEPEST:
            raise Undetermined
        given, count = [*indices, *arguments], len(meaning.indices) + len(meaning.arguments)
        bound = dict(zip((*meaning.indices, *meaning.arguments), given, strict=False))
        inner = scope._replace(bound=bound, depth=scope.depth + 1)
        body = self._node(self.edited.get(meaning, meaning.body), inner)
        if len(parts(body)) > _MOST_NODES:
            raise Undetermined
        return self._timed(root(body) if meaning.is_square else body, given[count:])

    def _decorated(self, node: Node, scope: _Scope) -> Node | None:
        """A known symbol with a mark: x^*, x_0, a bar, a prime, δx, or N_{j∖0}."""
        if not isinstance(node, Name | Indexed | Apply):
            return None
        indices, name = list(indices_of(node)), name_of(node)
        if lacks := _WITHOUT_UNIT.search(name):
            if not self.vocabulary.has_units:
                return None
            indices, name = indices[: -1 if "setminus" in name else None], name.replace(lacks[0], "")
        letter, *scripts = name.split("_")
        labels = [each for each in indices if isinstance(each, Name) and each.name in _STEADY]
        labels = [each for each in labels if each.name not in (*scope.bound, *self.vocabulary.naming.letters)]
        scripts += [each.name for each in labels]
        indices = [each for each in indices if each not in labels]
        marks, rest = [s for s in scripts if s in _STEADY], [s for s in scripts if s not in _STEADY]

        def known(*words: str) -> Node | None:
            bases = [symbol("_".join(words), tuple(indices))]
            bases += [symbol("_".join(words[:-1]), (_script(words[-1]), *indices))] if words[1:] else []
            if isinstance(node, Apply):
                bases = [replace(node, function=name_of(each), indices=indices_of(each)) for each in bases]
            found = (self._plain(each, scope) for each in bases if each != node)
            return next((each for each in found if each and self.vocabulary.is_random(each)), None)

        if letter in ("delta", "Delta") and scripts and (found := known(*scripts)):
            return self._change(found, letter)
        found = known(letter, *rest)
        if found is None and "star" in marks:
            found = known(letter, *(each for each in rest if not _BRANCH.fullmatch(each)))
        if found is not None:
            self.lacks_a_unit |= bool(lacks)
            return self._marked(found, marks)
        if rest[-1:] == ["prime"] and self.vocabulary.has_steps and (found := known(letter, *rest[:-1])):
            return self._dated(found, plus(NOW, ONE))
        if indices == [ZERO]:
            rest, indices = [*rest, "0"], []
        if rest[-1:] == ["0"] and not self.vocabulary.size and (found := known(letter, *rest[:-1])):
            return self._dated(self._marked(found, marks), ZERO)
        return None

    def _marked(self, tree: Node, marks: Sequence[str]) -> Node:
        if "bar" in marks and len(marks) == 1 and self.vocabulary.has_chance:
            # A bar on one unit's value more often marks that value at rest.
            is_of_a_unit = self.vocabulary.until == "rest" and isinstance(tree, Indexed)
            if self.choices.pick("bar", (not is_of_a_unit, is_of_a_unit)):
                return mean(tree)
        if marks and not self.vocabulary.moves(tree):
            if self.vocabulary.until is None:
                raise Undetermined
            return tree
        return self._dated(tree, END if _LATE & set(marks) else STEADY) if marks else tree

    def _change(self, tree: Node, letter: str) -> Node:
        """δx is a deviation from the mean. Δx is also a step, or the way from the start."""
        if self.vocabulary.until == "rest" and not self.vocabulary.has_steps:
            raise Undetermined
        self.is_guessed |= not (self.vocabulary.has_steps and letter == "Delta")
        ways = [difference(tree, mean(tree))] if self.vocabulary.has_chance else []
        if letter == "Delta":
            later, earlier = (plus(NOW, ONE), NOW) if self.vocabulary.has_steps else (NOW, ZERO)
            ways.insert(0, difference(self._dated(tree, later), self._dated(tree, earlier)))
        return self.choices.pick("change", ways)

    def _squared_response(self, node: Name | Indexed, scope: _Scope) -> Node | None:
        """At rest, (δx)² is the mean square response to independent fields of unit variance."""
        vocabulary = self.vocabulary
        if vocabulary.until != "rest" or not vocabulary.size or self.glossary.has_name(node.name):
            return None
        own = self._plain(symbol(node.name.removeprefix("delta_"), indices_of(node)), scope)
        if not isinstance(own, Indexed):
            return None
        if own.name not in vocabulary.variables:
            return ONE
        self.is_guessed, other = True, Name("the other")
        source = Indexed(self.choices.pick("field", vocabulary.fields_on(own.name)), (other,))
        return Reduction("sum", squared(Derivative(own, source)), other.name)


def _script(word: str) -> Node:
    return integer(int(word)) if word.isdigit() and len(word) < 9 else Name(word)


def _moments(name: str, terms: Sequence[Node], average: Callable[[Node], Node]) -> Node:
    """A statistic in terms of plain averages."""
    x, y = terms[0], terms[-1]

    def covariance(a: Node, b: Node) -> Node:
        return difference(average(squared(a) if a == b else times(a, b)), times(average(a), average(b)))

    match name:
        case "mean":
            return average(x)
        case "prob":
            return average(indicator(x))
        case "var" | "cov":
            return covariance(x, y)
        case "std":
            return root(covariance(x, x))
        case "corr":
            return over(covariance(x, y), root(times(covariance(x, x), covariance(y, y))))
    third = average(Power(difference(x, average(x)), integer(3)))
    return over(third, Power(root(covariance(x, x)), integer(3)))
