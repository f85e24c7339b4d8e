"""Averages over Gaussian disorder, by Wick pairings, with sums that grow with the size.

What is not drawn is held fixed, as in a cavity argument. That is refused where a unit's state would hear the
echo of its own couplings. A sum over the units becomes the size times an order parameter.
"""

from collections.abc import Iterator, Sequence
from itertools import count, product
from typing import NamedTuple

from ....model.stated.equations import ModelEquations
from ....notation.building import ONE, ZERO, over, plus, root, times
from ....notation.printing import to_text
from ....notation.queries import is_call, parts, rewritten
from ....notation.tree import (
    Derivative,
    Indexed,
    Law,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    names,
    substituted,
)
from ..closing import Closer, key_of
from ..terms import NotClosed

_MOST_TERMS = 400
_MOST_DRAWN = 6
_CAVITY = ("_x_setminus", "_per_0", "_up_0", "_cavity", "_cav")


class _Term(NamedTuple):
    """A product, summed over some indices. `drawn` have mean zero, and `ties` are pairs of equal indices."""

    summed: tuple[str, ...] = ()
    fixed: tuple[Node, ...] = ()
    drawn: tuple[Indexed, ...] = ()
    ties: tuple[tuple[Node, Node], ...] = ()

    def joined(self, other: "_Term") -> "_Term":
        return _Term(
            self.summed + other.summed,
            self.fixed + other.fixed,
            self.drawn + other.drawn,
            self.ties + other.ties,
        )


class Disorder:
    """`spread` is the power of the size with which a sum over two indices of one family is taken to grow."""

    def __init__(self, model: ModelEquations, closer: Closer, spread: int = 1) -> None:
        self._model, self._closer, self._spread, self._numbers = model, closer, spread, count()
        self._laws = {
            rule.name: rule for rule in model.laws if isinstance(rule.value, Law) and rule.subscripts
        }
        self._rules = {rule.name: rule for rule in model.definitions if not rule.parameters}
        self.size = Name(model.size or "")
        if {rule.value for rule in model.indices} != {self.size}:
            raise NotClosed
        self.has_paired = self.has_double_sum = False
        self._orders: dict[Node, Name] = {}
        for rule in model.observables:
            if (
                rule.subscripts
                or (terms := self._expanded(rule.value, 0))[1:]
                or terms[0].drawn
                or terms[0].ties
            ):
                continue
            own = [each for each in terms[0].fixed if set(names(each)) & set(terms[0].summed)]
            rest = times(*(each for each in terms[0].fixed if each not in own), ONE)
            if len(terms[0].summed) == 1 and _is_one_over(rest, self.size):
                self._orders[self._canonical(own, terms[0].summed)] = Name(rule.name)

    def mean(self, tree: Node) -> Node:
        """A closed tree in the size, the parameters and the order parameters."""
        return plus(*(self._summed(each) for term in self._expanded(tree, 0) for each in self._paired(term)))

    def is_random(self, tree: Node) -> bool:
        return any(term.drawn for term in self._expanded(tree, 0))

    def is_linear(self, tree: Node) -> bool:
        """Whether it is a sum of drawn numbers times others, and so is Gaussian."""
        return max(len(term.drawn) for term in self._expanded(tree, 0)) == 1

    def _expanded(self, node: Node, depth: int) -> list[_Term]:
        found = self._terms(node, depth + 1) if depth < 40 else []
        if not found or len(found) > _MOST_TERMS:
            raise NotClosed
        return found

    def _terms(self, node: Node, depth: int) -> list[_Term]:
        minus = _Term(fixed=(integer(-1),))
        match node:
            case Sum(terms):
                return [
                    t if sign > 0 else t.joined(minus)
                    for sign, each in terms
                    for t in self._expanded(each, depth)
                ]
            case Product(factors):
                found = [_Term()]
                for sign, each in factors:
                    own = self._expanded(each, depth) if sign > 0 else [self._plain(over(ONE, each))]
                    found = [a.joined(b) for a, b in product(found, own)][: _MOST_TERMS + 1]
                return found
            case Power(base, Number(power)) if power in (2, 3, 4):
                return self._expanded(times(*[base] * int(power)), depth)
            case Reduction("sum", body, variable, lower, upper, conditions):
                if (lower, upper) not in ((None, None), (ONE, self.size)):
                    raise NotClosed
                index = Name(f"index {next(self._numbers)}")
                found = [
                    t.joined(_Term((index.name,)))
                    for t in self._expanded(substituted(body, {variable: index}), depth)
                ]
                for condition in (substituted(each, {variable: index}) for each in conditions):
                    if not isinstance(condition, Relation) or condition.operators != ("!=",):
                        raise NotClosed
                    tie = minus._replace(ties=((condition.sides[0], condition.sides[1]),))
                    found += [each.joined(tie) for each in found]
                return found
            case Indexed(name, indices) if (rule := self._laws.get(name)) and len(indices) == len(
                rule.subscripts
            ):
                assert isinstance(rule.value, Law)
                if rule.value.name != "normal" or any(isinstance(p, Indexed) for p in parts(rule.value)):
                    raise NotClosed
                centre = rule.value.parameters[0]
                return [_Term(drawn=(node,)), *([_Term(fixed=(centre,))] if centre != ZERO else [])]
            case Name() | Indexed() if (value := self._value(node)) is not None:
                return self._expanded(value, depth)
        return [self._plain(node)]

    def _value(self, node: Name | Indexed) -> Node | None:
        """What the model or the text defines it as, unless it is a variable or an order parameter."""
        indices = node.indices if isinstance(node, Indexed) else ()
        if (rule := self._rules.get(node.name)) and len(rule.subscripts) == len(indices):
            return substituted(rule.value, dict(zip(map(to_text, rule.subscripts), indices, strict=True)))
        return None if node.name in self._closer.kept else self.stated(node)

    def stated(self, node: Name | Indexed) -> Node | None:
        """The first formula of the text that makes it a sum over the units, or puts other fields together."""
        indices = node.indices if isinstance(node, Indexed) else ()
        for at, source in enumerate(self._closer.sources):
            head, body = source.relation.sides[0], source.relation.sides[-1]
            own = getattr(head, "indices", ())
            if not isinstance(head, Name | Indexed) or head.name != node.name or len(own) != len(indices):
                continue
            is_general = all(isinstance(each, Name) for each in own) and source.relation.operators == ("=",)
            has_units = any(isinstance(part, Indexed) for part in parts(body)) and node.name not in names(
                body
            )
            if is_general and has_units and not is_call(body, "mean"):
                self._closer.used[at] = None
                return substituted(body, dict(zip(map(to_text, own), indices, strict=True)))
        return None

    def _plain(self, node: Node) -> _Term:
        for part in parts(node):
            is_drawn = isinstance(part, Indexed) and part.name in (*self._laws, *self._rules)
            if (
                isinstance(part, Reduction)
                or is_call(part, "kronecker", "mean")
                or (is_drawn and not self._is_source(node, part))
            ):
                raise NotClosed
        return _Term(fixed=(node,))

    def _is_source(self, node: Node, part: Node) -> bool:
        """Whether it is what a response is taken by."""
        return any(getattr(each, "variable", None) == part for each in parts(node))

    def _paired(self, term: _Term) -> Iterator[_Term]:
        if not term.drawn:
            yield term
            return
        if len(term.drawn) > _MOST_DRAWN:
            raise NotClosed
        self._check_echo(term)
        self.has_paired = True
        first, *rest = term.drawn
        for at, other in enumerate(rest):
            for weight, indices in self._covariances(first, other):
                ties = tuple(zip(first.indices, indices, strict=True))
                left = term._replace(drawn=(*rest[:at], *rest[at + 1 :]))
                yield from self._paired(left.joined(_Term(fixed=(weight,), ties=ties)))

    def _check_echo(self, term: _Term) -> None:
        """A unit's state depends on its own row of couplings, and on its column if the two are related."""
        states = [p for each in term.fixed for p in parts(each) if isinstance(p, Indexed)]
        for entry in term.drawn:
            is_related = any(entry.name in (c.first.name, c.second.name) for c in self._model.correlations)
            for state in states:
                is_cavity = any(mark in state.name for mark in _CAVITY) or ZERO in entry.indices
                hears = entry.indices[0] in state.indices or (
                    is_related and set(entry.indices) & set(state.indices)
                )
                if hears and not (is_cavity and ZERO not in _without_marks(state).indices):
                    raise NotClosed

    def _covariances(self, first: Indexed, second: Indexed) -> Iterator[tuple[Node, Sequence[Node]]]:
        """Each weight, with the indices of `second` that must equal those of `first`."""
        variances = [children(self._laws[each.name].value)[1] for each in (first, second)]
        if first.name == second.name:
            yield variances[0], second.indices
        for tie in self._model.correlations:
            for a, b in ((tie.first, tie.second), (tie.second, tie.first))[
                : 1 + (tie.first.name != tie.second.name)
            ]:
                if (
                    (a.name, b.name) == (first.name, second.name)
                    and isinstance(a, Indexed)
                    and isinstance(b, Indexed)
                ):
                    if set(a.indices) != set(b.indices):
                        raise NotClosed
                    scale = variances[0] if a.name == b.name else root(times(*variances))
                    weight = tie.value if tie.kind == "cov" else times(tie.value, scale)
                    yield weight, [second.indices[b.indices.index(each)] for each in a.indices]

    def _summed(self, term: _Term) -> Node:
        summed, fixed, ties = list(term.summed), list(term.fixed), list(term.ties)
        while ties:
            a, b = ties.pop()
            a, b = (a, b) if isinstance(a, Name) and a.name in summed else (b, a)
            if a != b and not (isinstance(a, Name) and a.name in summed):
                return ZERO
            if a != b and isinstance(a, Name):
                summed.remove(a.name)
                fixed = [substituted(each, {a.name: b}) for each in fixed]
                ties = [(substituted(x, {a.name: b}), substituted(y, {a.name: b})) for x, y in ties]
        found = [each for each in fixed if not set(names(each)) & set(summed)]
        while summed:
            group = [summed.pop()]
            for index in group:
                linked = {name for each in fixed if index in names(each) for name in names(each)}
                group += [name for name in summed if name in linked and name not in group]
            summed = [name for name in summed if name not in group]
            own = [each for each in fixed if set(names(each)) & set(group)]
            self.has_double_sum |= len(group) > 1
            found.append(Power(self.size, integer(self._spread if group[1:] else 1)))
            if own:
                key = self._canonical(own, group)
                found.append(self._orders.get(key, Name(f"the mean of {to_text(key)}")))
        return times(*map(_as_a_letter, found))

    def _canonical(self, factors: Sequence[Node], indices: Sequence[str]) -> Node:
        plain = [
            rewritten(each, lambda n: _without_marks(n) if isinstance(n, Indexed) else None)
            for each in factors
        ]
        plain = [rewritten(each, _as_total) for each in plain]
        order = [name for each in plain for name in names(each) if name in indices]
        values = {name: Name(f"i{at}") for at, name in enumerate(dict.fromkeys(order))}
        return times(*sorted((substituted(each, values) for each in plain), key=to_text))


def _as_a_letter(factor: Node) -> Node:
    """What belongs to one unit is a number like any other."""
    if any(isinstance(part, Derivative) for part in parts(factor)):
        return Name(to_text(factor))
    return rewritten(factor, lambda n: Name(key_of(_without_marks(n))) if isinstance(n, Indexed) else None)


def _as_total(node: Node) -> Node | None:
    """A model's table writes every derivative alike."""
    return Derivative(node.body, node.variable, node.order) if isinstance(node, Derivative) else None


def _without_marks(node: Indexed) -> Indexed:
    """N_j for N_{j∖0}: the two differ by little."""
    mark = next((mark for mark in _CAVITY if mark in node.name), None)
    if mark is None:
        return node
    return Indexed(node.name.replace(mark, ""), node.indices[: -1 if "setminus" in mark else None])


def _is_one_over(tree: Node, size: Name) -> bool:
    factors = [p for p in parts(tree) if not isinstance(p, Product | Sum | Power) and p != ONE]
    divides = any(p == over(ONE, size) or p == Power(size, integer(-1)) for p in parts(tree))
    return factors == [size] and divides
