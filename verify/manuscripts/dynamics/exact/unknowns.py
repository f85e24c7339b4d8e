"""Trees whose names may be defined outright, or as the roots of equations."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from zlib import crc32

from ....evaluation.arrays.derivatives import unfolded
from ....notation.building import ONE, ZERO
from ....notation.printing import to_text
from ....notation.tree import (
    Derivative,
    Name,
    Node,
    Product,
    Sum,
    children,
    kept_on_node,
    kept_under,
    names,
    reachable,
    substituted,
)

# The most nodes of a tree, written out.
_LARGEST = 8000


class Intractable(Exception):
    """A tree is not elementary, or takes more work than a result is allowed."""


@kept_on_node
def size(node: Node) -> int:
    return 1 + sum(map(size, children(node)))


def bounded(node: Node) -> Node:
    if size(node) > _LARGEST:
        raise Intractable
    return node


def total(terms: Iterable[Node]) -> Node:
    kept = tuple((1, term) for term in terms if term != ZERO)
    return Sum(kept) if kept[1:] else kept[0][1] if kept else ZERO


def product(*factors: Node) -> Node:
    kept = tuple((1, factor) for factor in factors if factor != ONE)
    return ZERO if ZERO in factors else Product(kept) if kept[1:] else kept[0][1] if kept else ONE


def slope(node: Node, name: str) -> Node:
    """The partial derivative."""
    if name not in names(node):
        return ZERO
    return bounded(kept_under(node, (slope, name), lambda: unfolded(Derivative(node, Name(name)))))


@dataclass(frozen=True)
class Equations:
    """Trees that vanish together. The first of them go with the `unknowns`, one each."""

    unknowns: tuple[str, ...] = ()
    zeros: tuple[Node, ...] = ()


class Unknowns:
    """`values` has the names that are defined outright. Each of `roots` makes its trees vanish."""

    def __init__(self) -> None:
        self.values: dict[str, Node] = {}
        self.roots: dict[str, tuple[Node, ...]] = {}

    def uses(self, name: str) -> Iterable[str]:
        trees = (self.values[name],) if name in self.values else self.roots.get(name, ())
        return (each for tree in trees for each in names(tree))

    def reached(self, *trees: Node) -> list[str]:
        """Every name on which they depend."""
        return reachable(dict.fromkeys(name for tree in trees for name in names(tree)), self.uses)

    def free(self, *trees: Node) -> list[str]:
        return [name for name in self.reached(*trees) if name not in self.values and name not in self.roots]

    def root(self, letter: str, zero: Node) -> Node:
        """A new unknown, for which `letter` stands in a tree that vanishes."""
        return self.roots_together([letter], [zero])[letter]

    def roots_together(self, letters: Sequence[str], zeros: Sequence[Node]) -> dict[str, Node]:
        """New unknowns for some letters, which make as many trees vanish."""
        place = {letter: Name(f"{letter}@{_digest(zeros)}") for letter in letters}
        solved = [self.at(zero, place) for zero in zeros]
        for at, unknown in enumerate(place.values()):
            self.roots[unknown.name] = (*solved[at:], *solved[:at])
        return dict(place)

    def expanded(
        self, node: Node, towards: Collection[str] | None = None, keep: Collection[str] = ()
    ) -> Node:
        """With definitions written out: all but those to `keep`, or those that lead `towards` some names."""
        values = {
            name: self.expanded(self.values[name], towards, keep)
            for name in names(node)
            if name in self.values and name not in keep
            if towards is None or (name not in towards and self._leads(name, towards))
        }
        return bounded(substituted(node, values)) if values else node

    def _leads(self, name: str, towards: Collection[str]) -> bool:
        return any(each in towards for each in self.reached(Name(name)))

    def _moved(self, node: Node, moving: Collection[str]) -> list[str]:
        """The unknowns of a tree that change with some names."""
        own = reachable(names(node), lambda name: () if name in moving else self.uses(name))
        return [
            name for name in own if name in self.roots and name not in moving and self._leads(name, moving)
        ]

    def at(self, node: Node, place: Mapping[str, Node]) -> Node:
        """Its value where some names have other values. The unknowns that depend on those are solved anew."""
        mark = _digest([*map(Name, place), *place.values()])
        moved = self._moved(node, place)
        change = {**place, **{name: Name(f"{name}|{mark}") for name in moved}}
        for name in moved:
            zeros = (self.expanded(zero, change) for zero in self.roots[name])
            self.roots[f"{name}|{mark}"] = tuple(substituted(zero, change) for zero in zeros)
        return bounded(substituted(self.expanded(node, change), change))

    def along(self, node: Node, speeds: Mapping[str, Node]) -> Node:
        """Its rate of change as some names move at these speeds, and the unknowns with them."""
        mark = _digest([*map(Name, speeds), *speeds.values()])
        moved = self._moved(node, speeds)
        speeds = {**speeds, **{name: Name(f"{name}'{mark}") for name in moved}}

        def rate(tree: Node) -> Node:
            tree = self.expanded(tree, speeds)
            return bounded(total(product(slope(tree, name), speed) for name, speed in speeds.items()))

        for name in moved:
            self.roots[f"{name}'{mark}"] = tuple(map(rate, self.roots[name]))
        return rate(node)

    def equations(self, trees: Sequence[Node], keep: Collection[str] = ()) -> Equations:
        """What determines the unknowns of some trees."""
        unknowns = sorted(name for name in self.reached(*trees) if name in self.roots)
        zeros = [self.roots[name][0] for name in unknowns]
        zeros += dict.fromkeys(
            zero for name in unknowns for zero in self.roots[name][1:] if zero not in zeros
        )
        return Equations(tuple(unknowns), tuple(self.expanded(zero, keep=keep) for zero in zeros))


_text = kept_on_node(to_text)


def _digest(trees: Iterable[Node]) -> str:
    """The same for the same trees, so that an unknown that is met twice is solved for once."""
    return f"{crc32(' '.join(map(_text, trees)).encode()):x}"
