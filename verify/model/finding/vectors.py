"""Writes an expression in vectors and matrices in components."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

from ...notation.building import ONE, TWO, ZERO
from ...notation.functions import FUNCTIONS
from ...notation.queries import is_call, parts
from ...notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Law,
    Name,
    Node,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    factors_of,
    mapped,
    names,
    product_of,
    unused,
)
from .algebra import times
from .found import Obstructed
from .reasons import NoModel, Remedy
from .text.naming import is_dated
from .text.passages import Passage, Passages

# Whether something has rows, and whether it has columns.
Axes = tuple[bool, bool]
_SCALAR, _VECTOR, _MATRIX = (False, False), (True, False), (True, True)
_USUAL_MATRICES = ("A", "J", "M", "W")
_NO_RANKS: Mapping[str, int] = MappingProxyType({})


def _diagonal(node: Node) -> Node | None:
    is_diagonal = is_call(node, "diag") or (isinstance(node, Apply) and node.function == "D")
    return node.arguments[0] if is_diagonal and len(node.arguments) == 1 else None  # pyright: ignore[reportAttributeAccessIssue]


class Components:
    """`ranks` has the number of indices of the symbols for which that is known."""

    def __init__(self, passages: Passages, ranks: Mapping[str, int] = _NO_RANKS) -> None:
        self._passages, self._ranks = passages, ranks

    def is_vector(self, name: str, source: Passage) -> bool:
        bold = source.chain.matrices if source.chain else ()
        place = source.chain.place if source.chain else 0
        is_said = self._passages.index.table.has(name, place, "vector")
        return is_said or name in bold or f"{name}_bold" in bold

    def _rank(self, name: str, source: Passage) -> int:
        plain = name.removesuffix("_bold")
        if plain in self._ranks and (plain != name or not self.is_vector(f"{name}_bold", source)):
            return self._ranks[plain]
        if self.is_vector(f"{name}_bold", source):
            return 0
        is_bold = self.is_vector(name, source)
        for each in self._passages.about(plain):
            match each.tree:
                case Relation((Name(own), Call("reals" | "positives", shape)), ("in",)) if (
                    own == name and shape
                ):
                    return len(shape)
                case Relation((Name(own), Product(((1, Name("A" | "J" | "W")), *_))), ("=",)) if own == name:
                    return 2 if name[0].isupper() else int(is_bold)
            for part in parts(each.sides[0]):
                if isinstance(part, Indexed) and part.name in (name, plain) and all(map(names, part.indices)):
                    return len(part.indices)
        is_said = source.chain and self._passages.index.table.has(name, source.chain.place, "matrix")
        if is_said or name in _USUAL_MATRICES or (is_bold and name[0].isupper() and plain not in ("I", "K")):
            return 2
        return int(is_bold)

    def axes(self, node: Node, source: Passage) -> Axes:
        match node:
            case Name(name):
                return (_SCALAR, _VECTOR, _MATRIX)[min(2, self._rank(name, source))]
            case Apply() if is_dated(node) and not node.indices:
                return self.axes(Name(node.function), source)
            case Call("ones" | "zeros"):
                return _VECTOR
            case Call("identity"):
                return _MATRIX
            case Call("transpose", (inner,)):
                rows, columns = self.axes(inner, source)
                return columns, rows
            case Call("norm" | "inner" | "tr") | Indexed() | Reduction():
                return _SCALAR
            case Product(factors):
                shaped = [own for _, factor in factors if (own := self.axes(factor, source)) != _SCALAR]
                return (shaped[0][0], shaped[-1][1]) if shaped else _SCALAR
            case _ if _diagonal(node):
                return _MATRIX
        return max((self.axes(child, source) for child in children(node)), default=_SCALAR)

    def entry(self, node: Node, indices: tuple[Node, ...], source: Passage) -> Node:
        """The entry with these indices, one for each axis that `node` has."""
        row, column = (*indices, None, None)[:2]
        taken = frozenset(name for each in (node, *indices) for name in names(each))
        return self._entry(node, row, column, taken, source)

    def _entry(
        self, node: Node, row: Node | None, column: Node | None, taken: frozenset[str], source: Passage
    ) -> Node:
        def inner(part: Node, row: Node | None = row, column: Node | None = column) -> Node:
            return self._entry(part, row, column, taken, source)

        has_rows, has_columns = axes = self.axes(node, source)
        if (has_rows and row is None) or (has_columns and column is None):
            raise Obstructed(source.place, NoModel.SHAPE(node), Remedy.STATE_IT)
        own = tuple(index for index, has in zip((row, column), axes, strict=True) if has and index)
        match node:
            case Name(name):
                return Indexed(name.removesuffix("_bold"), own) if own else node
            case Apply() if is_dated(node) and own:
                return replace(node, function=node.function.removesuffix("_bold"), indices=own)
            case Call("ones" | "zeros" as name):
                return ONE if name == "ones" else ZERO
            case Call("identity"):
                return Call("kronecker", own)
            case Call("transpose", (only,)):
                return inner(only, column, row)
            case Call("hadamard", (one, other)):
                return Product(((1, inner(one)), (1, inner(other))))
            case Power(Call("norm", (only,)), power) if power == TWO:
                return inner(Product(((1, Call("transpose", (only,))), (1, only))))
            case Call("inner", (one, other)):
                return inner(Product(((1, Call("transpose", (one,))), (1, other))))
            case Product():
                return self._product(node, row, column, taken, source)
            case Derivative(body):
                return replace(node, body=inner(body))
            case Indexed() | Reduction():
                return node
            case _ if diagonal := _diagonal(node):
                return times(Call("kronecker", own), inner(diagonal))
        is_pointwise = isinstance(node, Sum | Law) or not has_columns
        if not is_pointwise or (isinstance(node, Call) and node.function not in FUNCTIONS):
            raise Obstructed(source.place, NoModel.SHAPE(node), Remedy.STATE_IT)
        return mapped(node, inner)

    def _product(
        self, node: Product, row: Node | None, column: Node | None, taken: frozenset[str], source: Passage
    ) -> Node:
        numbers = [each for each in node.factors if self.axes(each[1], source) == _SCALAR]
        if numbers:
            shaped = [each for each in node.factors if each not in numbers]
            kept = [(sign, self._entry(factor, row, column, taken, source)) for sign, factor in numbers]
            kept += (
                factors_of(self._entry(product_of(shaped), row, column, taken, source))
                if shaped and shaped[0][0] > 0
                else [(own, self._entry(factor, row, column, taken, source)) for own, factor in shaped]
            )
            return product_of(each for each in kept if each[1] != ONE)
        (sign, first), *others = node.factors
        rest = product_of(others)
        left, right = self.axes(first, source), self.axes(rest, source)
        if any(own < 0 and self.axes(factor, source)[1] for own, factor in node.factors):
            raise Obstructed(source.place, NoModel.SHAPE(node), Remedy.STATE_IT)
        diagonal = _diagonal(first) if right[0] else None
        letter = None
        if left[1] and right[0] and not diagonal:
            letter = next((each for each in "ijkl" if each not in taken), None) or unused("j", taken)
            taken |= {letter}
        between = letter and Name(letter)
        one = self._entry(diagonal or first, row, between or column, taken, source)
        other = self._entry(rest, between or row, column, taken, source)
        kept = [each for each in ((sign, one), *factors_of(other)) if each[1] != ONE]
        return Reduction("sum", product_of(kept), letter) if letter else product_of(kept)
