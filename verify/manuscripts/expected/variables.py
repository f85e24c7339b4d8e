"""Writes a quantity in the letters of its expansion, which the text may have defined from others."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...notation.tree import Name, Node, names, substituted
from .closing import Closer
from .terms import NotClosed, isolated


class Change(NamedTuple):
    """Closed trees: the sides of a step, and the quantities that are small."""

    left: Node
    right: Node
    smalls: tuple[Node, ...]

    def after(self, name: str, value: Node) -> "Change":
        left, right, *smalls = (
            substituted(each, {name: value}) for each in (self.left, self.right, *self.smalls)
        )
        return Change(left, right, tuple(smalls))

    @property
    def independent(self) -> set[str]:
        return {name for tree in (self.right, *self.smalls) for name in names(tree)}


def changes(closer: Closer, left: Node, right: Node, smalls: Sequence[Node]) -> Iterator[Change]:
    """As it stands, if the sides have the same letters. Then with those of the right side held fixed,
    and then with those from which they are defined. `closer.used` starts afresh for each.
    """
    every = closer.keeping(closer.formulas.keys() - _functions(closer))
    wanted = [name for tree in (*smalls, right) for name in names(every.closed(tree))]
    head = every.closed(left)
    defined = [name for name in dict.fromkeys(wanted) if closer.formula(name) and Name(name) != head]
    small = [name for name in defined if any(name in names(every.closed(each)) for each in smalls)]
    found = []
    if set(names(head)) == set(names(plain := every.closed(right))) and not isinstance(head, Name):
        found.append(Change(head, plain, tuple(map(every.closed, smalls))))
        yield found[0]
    for kept in (defined, small) if small != defined else (defined,):
        closer.used.clear()
        if (change := _change(closer, kept, left, right, smalls)) not in found:
            found.append(change)
            yield change


def _functions(closer: Closer) -> set[str]:
    return {key for key in closer.formulas if (formula := closer.formula(key)) and formula.parameters}


def _change(closer: Closer, kept: Sequence[str], left: Node, right: Node, smalls: Sequence[Node]) -> Change:
    own = closer.keeping({*closer.kept, *kept})
    change = Change(own.closed(left), own.closed(right), tuple(map(own.closed, smalls)))
    done: list[tuple[str, Node]] = []
    for name in kept:
        used = dict(closer.used)
        try:
            value = closer.keeping(own.kept - {name}).closed(Name(name))
        except NotClosed:
            continue
        for pair in done:
            value = substituted(value, dict([pair]))
        hidden = _hidden(closer, change.left)
        foreign = [each for each in names(value) if each in hidden and each not in change.independent]
        undone = ((each, isolated(value, each, Name(name))) for each in foreign)
        if pair := next(((each, tree) for each, tree in undone if tree is not None), None):
            done.append(pair)
        elif hidden.union(change.independent).intersection(names(value)):
            done.append((name, value))
        else:
            # It has nothing to do with the rest, so it is as good as a free letter.
            closer.used.clear()
            closer.used.update(used)
            continue
        change = change.after(*done[-1])
    return change


def _hidden(closer: Closer, tree: Node) -> set[str]:
    """Its letters, and those in the equations of the ones that are implicit."""
    found = set(names(tree))
    return found.union(*(names(closer.implicit[name].body) for name in found & closer.implicit.keys()))
