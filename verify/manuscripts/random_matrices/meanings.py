"""Gathers what the names of a step stand for: random matrices, others defined from them, and their traces."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...model.reading.chains import Chain, symbols
from ...model.reading.facts import Fact, FactIndex
from ...model.reading.sentences import own_sentence
from ...notation.building import ONE, over, root, times
from ...notation.queries import SYMBOLS, constant_value, is_call, is_infinite, name_of, parts
from ...notation.tree import Apply, Indexed, Law, Name, Node, Number, Power, Reduction, children, names
from ..expected.terms import NotClosed
from .entries import Entries, StatedLaws
from .spelling import ONES, SIGN, SIZE, as_matrix, bare, family_of, plainly

MEASURES = ("tr", "logdet", "lambda_max", "lambda_min")
# A letter may have changed its meaning after this many displays.
_FARTHEST = 25


@dataclass(frozen=True, kw_only=True)
class StatedMatrices:
    """`definitions` include the matrices among `arrays`, and the numbers that are `measured` from them.

    ratios: equations that may give one size in terms of another.
    settings: the values that the text has given to parameters in passing.
    """

    entries: tuple[tuple[str, Entries], ...]
    diagonals: tuple[tuple[str, Law], ...]
    definitions: tuple[tuple[str, Node], ...]
    arguments: tuple[tuple[str, tuple[Node, ...]], ...]
    arrays: frozenset[str]
    measured: frozenset[str]
    ratios: tuple[tuple[Node, Node], ...]
    settings: tuple[tuple[str, Node], ...]

    def plainly(self, tree: Node) -> Node:
        return plainly(tree, self.arrays, dict(self.arguments).get)


def _measures(tree: Node) -> bool:
    """Whether it makes a number of something: a trace, an average, a form or a finite sum."""
    sums = (x for x in parts(tree) if isinstance(x, Reduction) and not is_infinite(x.upper))
    return any(sums) or any(is_call(x, *MEASURES, "det", "mean", "var", "transpose") for x in parts(tree))


class Meanings:
    """Follows names back from `chain`. An array or a trace that is not understood raises `NotClosed`."""

    def __init__(self, index: FactIndex, laws: StatedLaws, chain: Chain) -> None:
        self._index, self._laws, self._chain = index, laws, chain
        self._stop = max([chain.formula, *own_sentence(index.formulas, chain.formula)[1]])
        self.entries: dict[str, Entries] = {}
        self.diagonals: dict[str, Law] = {}
        self.definitions: dict[str, Node] = {}
        self.arguments: dict[str, tuple[Node, ...]] = {}
        self.settings: dict[str, Node] = {}
        self.arrays, self.measured, self._seen = (
            {ONES.name, "I"},
            set(),
            {ONES.name, SIGN.name, SIZE.name, "I"},
        )
        self.facts: list[Fact] = []

    def _chains(self, name: str) -> list[Chain]:
        """Those that may define it, the nearest first."""
        index, chain = self._index, self._chain
        found = [each for x in _spellings(name) for each in index.mentioning(x, chain)]
        found = sorted({*found, *index.beside(chain)} - {chain}, key=lambda each: -each.number)
        return [x for x in found if x.relation and not x.cues.denies and chain.place - x.place <= _FARTHEST]

    def _equations(self, name: str) -> Iterator[tuple[Chain, Node, Node]]:
        """Each with the side that is this symbol, and the side that gives it."""
        for chain in self._chains(name):
            assert chain.relation
            sides = chain.relation.sides if {*chain.relation.operators} <= {"=", "->"} else ()
            for at, head in enumerate(sides):
                if isinstance(head, SYMBOLS) and name_of(head) in _spellings(name):
                    others = [x for x in sides if symbols(x).isdisjoint(_spellings(name))]
                    if given := [*filter(_measures, others), *(others if at == 0 else ())]:
                        yield chain, head, given[0]

    def is_array(self, tree: Node) -> bool:
        """Whether it holds a matrix or a vector outside any trace. A quadratic form counts as one."""
        if isinstance(tree, Name):
            return tree.name in self.arrays
        return is_call(tree, "identity") or (
            not is_call(tree, *MEASURES) and any(map(self.is_array, children(tree)))
        )

    @property
    def has_inverse(self) -> bool:
        powers = (
            x for x in parts(*self.definitions.values()) if isinstance(x, Power) and self.is_array(x.base)
        )
        return any((constant_value(x.exponent) or 0) < 0 for x in powers)

    def closed(self, tree: Node) -> Node:
        """`tree` in plain notation, once all its names are known."""
        for name in sorted(symbols(tree) - {"T"}):
            if (
                (name, 2) in self._laws.families
                or (bare(name), 1) not in self._laws.families
                or self._is_defined(name)
            ):
                self._learn(name)
        found = plainly(tree, self.arrays, self.arguments.get)
        if any(isinstance(part, Apply | Indexed) for part in parts(found)):
            raise NotClosed
        for name in names(found):
            self._learn(name)
        return found

    def _is_defined(self, name: str) -> bool:
        return any(not isinstance(head, Indexed) for _, head, _ in self._equations(name))

    def _define(self, name: str, value: Node) -> None:
        self.definitions[name] = found = self.closed(value)
        factors = [x for x in parts(found) if isinstance(x, Name) and x.name in self.arrays]
        is_a_form = any(is_call(x, "transpose") for x in parts(found)) and ONES in factors and name.islower()
        is_a_form |= SIZE.name in names(found)
        if self.is_array(found) and not (is_a_form and not self._looks_like_an_array(name)):
            self.arrays.add(name)
        elif factors or self.measured.intersection(names(found)):
            self.measured.add(name)

    def _looks_like_an_array(self, name: str) -> bool:
        is_a_family = any((bare(name), count) in self._laws.families for count in (1, 2))
        return is_a_family or name != bare(name) or name[0].isupper() or name in self._chain.matrices

    def _drawn(self, name: str) -> bool:
        """Takes it as a random matrix, a diagonal one or a unit vector, if the text makes it one."""
        own = family_of(name) or bare(name)
        if not family_of(name) and (entries := self._laws.matrix(own, self._stop)):
            self.entries[own] = entries
            self._seen |= {*entries.shape}
            for letter in names(
                times(entries.mean, entries.variance, entries.diagonal, entries.correlation or ONE)
            ):
                self._learn(letter, is_a_number=True)
        elif (family_of(name) or (own, 2) in self._laws.families) and (
            law := self._laws.diagonal(own, self._stop)
        ):
            self.diagonals[own := name] = law
        elif name[0].islower() and self._laws.is_a_unit_vector(own, self._stop):
            # It is as good as any other direction, if it is the only one.
            if any(ONES in parts(each) for each in self.definitions.values()) or self.diagonals:
                raise NotClosed
            self.definitions[own := name] = over(ONES, root(SIZE))
        else:
            return False
        self.definitions |= {} if own == name else {name: Name(own)}
        self.arrays |= {name, own}
        return True

    def _learn(self, name: str, *, is_a_number: bool = False) -> None:
        if name in self._seen:
            return
        self._seen.add(name)
        sizes = {size for each in self.entries.values() for size in each.shape}
        equations = [] if name in sizes else [*self._equations(name)]
        # A result about a trace does not replace its definition.
        chain, head, value = next(
            (x for x in equations if _measures(x[2])), next(iter(equations), (None,) * 3)
        )
        if not is_a_number and not isinstance(head, Name | Apply) and self._drawn(name):
            return
        if chain is None or head is None or value is None:
            if not is_a_number and self._looks_like_an_array(name) and not self._may_be_a_size(name):
                raise NotClosed
        elif isinstance(head, Name) and isinstance(value, Number):
            self.settings |= {} if chain.is_aside else {name: value}
        elif (
            isinstance(head, Name) and all(map(self._may_be_a_size, names(value))) and len(names(value)) == 2
        ):
            return  # A ratio of sizes is a parameter.
        elif (
            len({x[1] for x in equations if isinstance(x[1], Indexed) and x[0].place >= chain.place - 1}) > 1
        ):
            raise NotClosed  # Its diagonal may be given apart from the rest.
        elif self._is_a_definition(name, chain, value, is_a_number):
            self.arguments |= {name: head.arguments} if isinstance(head, Apply) else {}
            self.facts.append(Fact(chain, 0, 1))
            self._define(name, _whole(head, value))

    def _is_a_definition(self, name: str, chain: Chain, value: Node, is_of_a_law: bool) -> bool:
        """An equation between parameters may be only a threshold or a special case."""
        if (
            chain.is_worded_as_definition
            or _measures(value)
            or (self._looks_like_an_array(name) and not is_of_a_law)
        ):
            return True
        has_arrays = any(x.isupper() or x in self._laws.matrices for x in {*names(value)} - self._laws.sizes)
        return not is_of_a_law and (has_arrays or (self._index.is_new(name, chain) and not chain.is_aside))

    def _may_be_a_size(self, name: str) -> bool:
        return name in self._laws.sizes

    def frozen(self) -> StatedMatrices:
        sizes = {size for each in self.entries.values() for size in each.shape}
        if not sizes:
            raise NotClosed
        near = (
            x.relation for size in sorted(sizes) for x in self._chains(size) if x.relation and len(sizes) > 1
        )
        ratios = [
            (x.sides[0], x.sides[1]) for x in near if x.operators[0] in ("=", "->") and sizes < symbols(x)
        ]
        return StatedMatrices(
            entries=tuple(self.entries.items()),
            diagonals=tuple(self.diagonals.items()),
            definitions=tuple(self.definitions.items()),
            arguments=tuple(self.arguments.items()),
            arrays=frozenset(self.arrays),
            measured=frozenset(self.measured),
            ratios=tuple(dict.fromkeys(ratios)),
            settings=tuple(self.settings.items()),
        )


def _spellings(name: str) -> set[str]:
    return {bare(name), f"{bare(name)}_bold"}


def _whole(head: Node, value: Node) -> Node:
    """The matrix or the vector, if it is given by its entries."""
    if not isinstance(head, Indexed):
        return value
    if len({*head.indices}) == len(head.indices) == 2:
        return as_matrix(value, *head.indices)
    if len(head.indices) == 1 and not any(isinstance(x, Indexed) or is_call(x, "pm") for x in parts(value)):
        return times(value, ONES)
    raise NotClosed
