"""The derivative of an energy by one member of a family, as in a gradient flow."""

from collections.abc import Iterator
from dataclasses import replace

from ....evaluation.arrays.derivatives import unfolded
from ....notation.queries import mentioned, parts, rewritten
from ....notation.tree import (
    Call,
    Derivative,
    Indexed,
    Name,
    Node,
    Reduction,
    mapped,
    names,
    substituted,
    unused,
)
from ..algebra import plus, times


def gradient(energy: Node, member: Indexed) -> Node:
    """`member` has one index. A sum over it leaves one term, and any other sum stays."""
    (index,) = member.indices
    terms = _terms(_renamed(energy, frozenset(names(index))), member)
    return plus(
        *(value if own == index else times(Call("kronecker", (own, index)), value) for own, value in terms)
    )


def _renamed(node: Node, taken: frozenset[str]) -> Node:
    """With no sum over a letter that is taken."""
    if isinstance(node, Reduction) and node.variable in taken:
        bound = {part.variable for part in parts(node) if isinstance(part, Reduction)}
        letter = next(
            (each for each in "jkl" if each not in (*taken, *bound, *names(node))), unused("j", bound)
        )
        moved = {node.variable: Name(letter)}
        conditions = tuple(substituted(each, moved) for each in node.conditions)
        node = replace(node, body=substituted(node.body, moved), variable=letter, conditions=conditions)
    return mapped(node, lambda child: _renamed(child, taken))


def _terms(node: Node, member: Indexed) -> Iterator[tuple[Node, Node]]:
    """Each index at which the family is used, with the derivative by that member."""
    atoms: dict[Node, Name] = {}

    def named(part: Node) -> Node | None:
        is_atom = isinstance(part, Indexed | Reduction)
        return atoms.setdefault(part, Name(f"#{len(atoms)}")) if is_atom else None

    flat = rewritten(node, named)
    meanings = {name: atom for atom, name in atoms.items()}
    for atom, name in atoms.items():
        if member.name not in mentioned(atom):
            continue
        outer = rewritten(unfolded(Derivative(flat, name)), meanings.get)
        if isinstance(atom, Indexed):
            yield atom.indices[0], outer
        elif isinstance(atom, Reduction) and atom.operator == "sum":
            for own, inner in _terms(atom.body, member):
                if own == Name(atom.variable):
                    kept = times(inner, *(Call("indicator", (each,)) for each in atom.conditions))
                    own, inner = member.indices[0], substituted(kept, {atom.variable: member.indices[0]})
                else:
                    inner = replace(atom, body=inner)
                yield own, times(outer, inner)
        else:
            yield member.indices[0], Derivative(node, member)
