"""The definitions that a manuscript gives of the symbols in one of its displays, as a claim's `where`."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from ...notation.queries import free_parts, is_asymptotic, name_of, parts
from ...notation.tree import (
    Apply,
    Call,
    Indexed,
    Law,
    Matrix,
    Name,
    Node,
    Power,
    Relation,
    Unread,
    integer,
    names,
    substituted,
)
from .chains import Chain
from .facts import FactIndex
from .sentences import own_sentence

# A claim takes no more definitions than this from its manuscript.
_MOST = 64


class Defined(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    body: Node

    @property
    def key(self) -> str:
        """As `where` writes it."""
        return f"{self.name}({', '.join(self.parameters)})" if self.parameters else self.name


def as_definition(tree: Node) -> Defined | None:
    """What the first link of an equation in flat names defines. A deviation may be given by its square."""
    if not isinstance(tree, Relation) or tree.operators[0] != "=":
        return None
    left, body = tree.sides[:2]
    if isinstance(left, Power) and left.exponent == integer(2):
        left, body = left.base, Call("sqrt", (body,))
    if isinstance(left, Name):
        return Defined(left.name, (), body)
    if (
        isinstance(left, Apply)
        and not (left.primes or left.indices)
        and all(isinstance(each, Name) for each in left.arguments)
    ):
        return Defined(left.function, tuple(map(name_of, left.arguments)), body)
    return None


class PaperDefinitions:
    """Those in force at the formula `position`. `flat` writes a tree of the manuscript in a claim's names."""

    def __init__(self, index: FactIndex, position: int, flat: Callable[[Node], Node]) -> None:
        self._index, self._flat = index, flat
        self._beside = set(own_sentence(index.formulas, position)[1])
        near = (each for each in index.chains if each.formula < position or each.formula in self._beside)
        self._chains = [each for each in near if each.relation and not each.is_aside and not each.cues.denies]

    def needed(self, trees: Iterable[Node], declared: Collection[str]) -> list[Defined]:
        """The definitions of the names in `trees` that are not declared, and of those that they use."""
        pending, found = [name_of(part) for tree in trees for part in free_parts(tree)], {}
        for name in pending:
            if name not in declared and name not in found and len(found) < _MOST:
                found[name] = own = self._of(name)
                used = (name_of(part) for part in free_parts(own.body)) if own else ()
                pending += [each for each in used if own and each not in own.parameters]
        return [each for each in found.values() if each]

    def _of(self, name: str) -> Defined | None:
        """That of the display's own sentence, or the latest that is worded as one, or the first."""
        stated = list(self._stating(name))
        usable = [(chain, own) for chain, own in stated if self._is_usable(chain, own)]
        beside = [own for chain, own in usable if chain.formula in self._beside]
        worded = [own for chain, own in usable if chain.cues.defines or chain.statement.defines]
        # A later equation for a symbol is a result, which a claim must not take for granted.
        first = [
            own
            for chain, own in usable[:1]
            if chain is stated[0][0] and chain.length == 1 and not chain.cues.solves
        ]
        return next(iter([*beside, *worded[::-1], *first]), None)

    def _stating(self, name: str) -> Iterator[tuple[Chain, Defined]]:
        family, _, number = name.rpartition("_")
        letter = name.partition("_")[0]
        for chain in self._chains:
            assert chain.relation
            if not any(each.partition("_")[0] == letter for each in chain.symbols):
                continue
            # Of several readings, one with e as a declared name has no exp(1) left.
            own = as_definition(self._flat(chain.relation))
            stem, _, counter = own.name.rpartition("_") if own else ("", "", "")
            if own and own.name == name:
                yield chain, own
            elif own and number.isdigit() and stem == family and counter in names(own.body):
                yield (
                    chain,
                    Defined(name, own.parameters, substituted(own.body, {counter: integer(int(number))})),
                )

    def _is_usable(self, chain: Chain, own: Defined) -> bool:
        is_number = not any(isinstance(part, Indexed | Law | Matrix | Unread) for part in parts(own.body))
        is_value = not chain.displayed and not names(own.body) and not chain.is_worded_as_definition
        is_circular = own.name in map(name_of, free_parts(own.body))
        return is_number and not (is_value or is_circular or is_asymptotic(chain.link(0)))
