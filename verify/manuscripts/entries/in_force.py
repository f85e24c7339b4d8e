"""The matrices and vectors that are written out before a chain, and the other values that those need."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...model.reading.chains import Chain, subject, symbols
from ...model.reading.facts import Fact, FactIndex
from ...notation.queries import SYMBOLS, is_call, name_of, parts, rewritten
from ...notation.tree import (
    Apply,
    Derivative,
    Indexed,
    Matrix,
    Name,
    Node,
    Number,
    Unread,
    kept_on_node,
    substituted,
)

_MOST_VALUES = 40
_MOST_FORMULAS = 3


class Value(NamedTuple):
    """What one chain says that `head` is, in each of its `forms`."""

    head: Node
    forms: tuple[Node, ...]


class Stated(NamedTuple):
    value: Value
    fact: Fact


def is_written_out(node: Node) -> bool:
    """Whether it is a matrix or a list of entries, perhaps transposed or times a number."""
    return any(isinstance(part, Matrix) or is_call(part, "tuple") for part in parts(node))


def _stated(chain: Chain, head: Node) -> list[Stated]:
    return _of_its_head(chain) if chain.relation and chain.relation.sides[0] == head else []


@kept_on_node
def _of_its_head(chain: Chain) -> list[Stated]:
    relation = chain.relation
    if relation is None or chain.cues.denies:
        return []
    head = relation.sides[0]
    last = next((at for at, sign in enumerate(relation.operators) if sign != "="), chain.length)
    forms = [each for each in relation.sides[1 : last + 1] if not isinstance(each, Unread)]
    forms = [each for each in forms if head not in parts(each)]
    return [Stated(Value(head, tuple(forms)), Fact(chain, 0, last))] if forms else []


class InForce:
    """The latest value of each symbol, as seen from one chain. `named` are those that are ever matrices."""

    def __init__(self, index: FactIndex, chain: Chain, named: frozenset[str]) -> None:
        self._index, self._chain, self._named = index, chain, named
        later = index.chains[chain.number + 1 : chain.number + 8]
        self._beside = [*index.beside(chain), *(each for each in later if each.formula == chain.formula)]

    def _chains(self, name: str) -> list[Chain]:
        """Those of its own display or sentence, and then the earlier ones, latest first."""
        own = (each for each in self._beside if each.relation and subject(each.relation.sides[0]) == name)
        earlier = {*self._index.defining(name, self._chain), *self._index.with_head(Name(name), self._chain)}
        return [*own, *sorted(earlier, key=lambda each: -each.number)]

    def _history(self, name: str) -> Iterator[Stated]:
        for chain in self._chains(name):
            head = chain.relation.sides[0] if chain.relation else None
            if type(head) in SYMBOLS and head and subject(head) == name:
                found = _stated(chain, head)
                yield from (each for each in found if not self._index.has_ended(each.fact, self._chain))

    def _formulas(self, stated: Stated) -> list[Node]:
        return [
            each for each in stated.value.forms if symbols(each) & self._named and not is_written_out(each)
        ]

    def _has_new_inputs(self, formula: Node, since: Chain) -> bool:
        latest = (next(self._history(name), None) for name in symbols(formula) & self._named)
        return any(each and each.fact.chain.number > since.number for each in latest)

    def _of(self, name: str) -> Iterator[Stated]:
        """The last value of the whole, and those of its entries since. New inputs outdate a worked value."""
        history, seen = list(self._history(name)), set[Node]()
        for stated in (each for each in history if each.value.head not in seen):
            head, forms = stated.value
            seen.add(head)
            if isinstance(head, Indexed) or not any(map(is_written_out, forms)):
                yield stated
                continue
            formulas = (
                Stated(Value(head, (formula,)), each.fact)
                for each in history
                if each.value.head == head
                for formula in self._formulas(each)[:1]
                if self._has_new_inputs(formula, stated.fact.chain)
            )
            yield next(formulas, Stated(Value(head, tuple(filter(is_written_out, forms))), stated.fact))
            return

    def values(self, trees: Iterable[Node]) -> list[Stated]:
        """Of the symbols of `trees`, of those that their values bring in, and of their rates of change."""
        trees, found, seen = list(trees), list[Stated](), set[str]()
        rates = {part.variable for part in parts(*trees) if isinstance(part, Derivative)}
        for tree in trees:
            for name in sorted(symbols(tree) - seen) if len(found) < _MOST_VALUES else ():
                seen.add(name)
                found += (own := list(self._of(name)))
                trees += [form for each in own for form in each.value.forms]
        moving = dict.fromkeys(part for part in parts(*trees) if isinstance(part, Name | Indexed))
        for head in (Derivative(body, time) for time in rates if time == Name("t") for body in moving):
            found += (
                each
                for other in self._index.with_head(head, self._chain)[:1]
                for each in _stated(other, head)
            )
        return found

    def formulas_for(self, head: Node) -> list[tuple[Node, Fact]]:
        """What earlier equations in matrices give for `head` or for its family, the latest first."""
        body = head.body if isinstance(head, Derivative) else head
        members: list[tuple[Node, dict[str, Node]]] = [(head, {})]
        if isinstance(body, Indexed) and len(body.indices) == 1 and isinstance(body.indices[0], Number):
            families = {letter: {body: Indexed(body.name, (Name(letter),))} for letter in "ijk"}
            for key, each in families.items():
                members.append((rewritten(head, each.get), {key: body.indices[0]}))
        found = [
            (substituted(formula, place), each.fact)
            for whole, place in members
            for other in self._index.with_head(whole, self._chain)
            for each in _stated(other, whole)
            for formula in self._formulas(each)[:1]
        ]
        latest = dict(sorted(found, key=lambda each: each[1].chain.number))
        return sorted(latest.items(), key=lambda each: -each[1].chain.number)[:_MOST_FORMULAS]


def named_matrices(index: FactIndex) -> frozenset[str]:
    """The names that some chain gives as a matrix or a list, or by a formula in such names."""
    found = set[str]()
    for relation in filter(None, (chain.relation for chain in index.chains)):
        head, *forms = relation.sides
        if isinstance(head, Name | Apply) and relation.operators[0] == "=":
            bare = {part.name for part in parts(*forms) if isinstance(part, Name)}
            found.update([name_of(head)] if any(map(is_written_out, forms)) or bare & found else [])
    return frozenset(found)
