"""The variable of a sum, an integral or a limit."""

from collections.abc import Sequence

from ...errors import NotationError
from ..tree import (
    Indexed,
    Name,
    Node,
    Number,
    mapped,
)
from .lexing.atoms import Atom
from .lexing.spelling import letter_of, symbol_of
from .parsing import Parser, short


def variable_of(parser: Parser, atoms: Sequence[Atom]) -> str:
    if not atoms:
        raise NotationError("a sum, an integral or a limit lacks its variable.", 0)
    worded = atoms[0].head[0] == '"' and len(atoms[0].word) > 1 and not parser.strict
    if len(atoms) == 1 and (atoms[0].meaning or symbol_of(atoms[0])) and not worded:
        if letter_of(atoms[0]) in ("e", "i", "pi") and not atoms[0].meaning:
            return letter_of(atoms[0])
        match parser.expression(atoms, atoms[0].end).node:
            case Name(name):
                return name
            case Indexed(_, indices) if all(isinstance(index, Number | Name) for index in indices):
                return flat_name(parser.expression(atoms, atoms[0].end).node)
    written = parser.quote(atoms[0].start, atoms[-1].end)
    raise NotationError(
        f'"{written}" cannot be the variable of a sum, an integral or a limit.', atoms[0].start
    )


def flat_name(node: Node) -> str:
    """The name that x_1 takes where it is the variable of an integral."""
    return "_".join([node.name, *map(short, node.indices)]) if isinstance(node, Indexed) else short(node)


def with_variable(body: Node, variable: str) -> Node:
    if "_" not in variable:
        return body
    if isinstance(body, Indexed) and flat_name(body) == variable:
        return Name(variable)
    return mapped(body, lambda child: with_variable(child, variable))
