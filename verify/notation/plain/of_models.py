"""Reads a statement of a model, in which any word may be a name, and "~" is always followed by a law."""

from collections.abc import Collection

from ....theory.typesetting.names import ascii_name
from ..functions import FUNCTIONS
from ..operations import LAWS, OPERATIONS
from ..tree import Apply, Call, Indexed, Law, Name, Node, Reduction, walk
from .forms import FORMS
from .reader import PlainReader
from .tokens import Lexeme


def read_statement(text: str, own: Collection[str], spellings: dict[str, str]) -> Node:
    """Before a bracket, a word is a known function unless it is among the model's `own`.

    `spellings` gains the first spelling of each name, so that σ and sigma are one symbol.
    """
    reader = _ModelReader(text, (), own, False, ())
    reader.spellings = spellings
    return reader.whole()


def _over_an_index(node: Node) -> Node:
    """max(x[i], i) is the largest x[i], as sum(x[i], i) is their sum."""
    match node:
        case Call("max" | "min" as operator, (body, Name() as index)):
            if any(isinstance(part, Indexed) and index in part.indices for part in walk(body)):
                return Reduction(operator, body, index.name)
    return node


class _ModelReader(PlainReader):
    spellings: dict[str, str]

    def law(self) -> Node | None:
        word, start = self.next.text, self.next.offset
        if self.next.kind != "name" or self.ahead(2) != word + "(" or word == "law":
            return None
        self.position += 1
        name = ascii_name(word).lower()
        return self.admit(Law(LAWS.get(name, name), self.arguments("(")[0]), start)

    def transposes(self, base: Node) -> bool:
        return False

    def named(self, token: Lexeme) -> Node:
        spelled = ascii_name(token.text)
        if self.next.kind == "(" and spelled not in self.functions:
            if spelled in FUNCTIONS:
                return _over_an_index(self.call(spelled, token.offset))
            if spelled in (*FORMS, "law") or (spelled in OPERATIONS and len(spelled) > 1):
                return self.operation(spelled, token.offset)
        node = self.symbol(self.spellings.setdefault(spelled, token.text))
        if self.next.kind != "(":
            return node
        assert isinstance(node, Name | Indexed)
        return Apply(
            node.name, self.arguments("(")[0], indices=node.indices if isinstance(node, Indexed) else ()
        )
