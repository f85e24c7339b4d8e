"""Rewrites a manuscript's matrices in the notation that `problem/matrices` reads."""

from collections.abc import Callable, Collection

from ...notation.building import TWO, over, times
from ...notation.queries import is_call, parts, rewritten
from ...notation.tree import (
    Apply,
    Call,
    Indexed,
    Limit,
    Name,
    Node,
    Power,
    Reduction,
    Sum,
    factors_of,
    product_of,
    substituted,
)
from ..expected.terms import NotClosed

# No name of a manuscript has a space in it. The sign is that of "±".
ONES, SIGN, SIZE = Name("column of ones"), Name("double sign"), Name("the size")


def bare(name: str) -> str:
    return name.removesuffix("_bold")


def _turned(node: Node) -> Node:
    return Call("transpose", (node,))


def _diagonal(name: str) -> Node:
    return Name(f"{bare(name)} on a diagonal")


def family_of(name: str) -> str | None:
    """x, for the name of the diagonal matrix of x_i."""
    return name.removesuffix(" on a diagonal") if name.endswith(" on a diagonal") else None


def as_matrix(entry: Node, row: Node, column: Node) -> Node:
    """The matrix with this entry at (row, column)."""

    def has(node: Node, *letters: Node) -> bool:
        return all(letter in parts(node) for letter in letters)

    def along(factors: list[tuple[int, Node]]) -> list[tuple[int, Node]]:
        def diagonal(node: Node) -> Node | None:
            return _diagonal(node.name) if isinstance(node, Indexed) and len(node.indices) == 1 else None

        return [(sign, rewritten(factor, diagonal)) for sign, factor in factors]

    match entry:
        case Call("kronecker", letters) | Indexed("delta", letters) if {*letters} == {row, column}:
            return Call("identity", ())
        case Indexed(name, letters) if letters in ((row, column), (column, row)):
            return Name(name) if letters[0] == row else _turned(Name(name))
        case Sum(terms) if has(entry, row, column):
            return Sum(tuple((sign, as_matrix(term, row, column)) for sign, term in terms))
        case Reduction("sum", body, inner) if not entry.conditions:
            left = [each for each in factors_of(body) if not has(each[1], column)]
            right = [each for each in factors_of(body) if has(each[1], column)]
            return times(
                as_matrix(product_of(left), row, Name(inner)),
                as_matrix(product_of(right), Name(inner), column),
            )
    both = [factor for sign, factor in factors_of(entry) if has(factor, row, column) and sign > 0]
    rest = [each for each in factors_of(entry) if each[1] not in both]
    if both[1:] or both == [entry] or any(has(factor, row, column) for _, factor in rest):
        raise NotClosed
    middle = as_matrix(both[0], row, column) if both else times(ONES, _turned(ONES))
    left, right = ([each for each in rest if has(each[1], column) == side] for side in (False, True))
    return product_of([*along(left), (1, middle), *along(right)])


def _summed(term: Node, arrays: Collection[str]) -> Node | None:
    """The sum over i of x_i, of x_i^2 or of M_ii."""
    base, is_squared = (
        (term.base, True) if isinstance(term, Power) and term.exponent == TWO else (term, False)
    )
    if not isinstance(base, Name | Indexed):
        return None
    own = next((Name(x) for x in (base.name, f"{base.name}_bold") if x in arrays), None)
    indices = base.indices if isinstance(base, Indexed) else ()
    if own is None or len({*indices}) > 1:
        return None
    if len(indices) == 2:
        return None if is_squared else Call("tr", (own,))
    return times(_turned(own if is_squared else ONES), own)


def plainly(tree: Node, arrays: Collection[str], arguments: Callable[[str], tuple[Node, ...] | None]) -> Node:
    """With no averages, since every number here settles on its mean.

    `arrays` are the names of matrices and vectors, and `arguments` gives those of a definition.
    """

    def again(node: Node) -> Node:
        return plainly(node, arrays, arguments)

    def change(node: Node) -> Node | None:
        match node:
            case Apply(name, given) if not (node.primes or node.indices) and given == arguments(name):
                return Name(name)
            case Call("ones", _):
                return ONES
            case Call("diag", (Indexed(name, (_,)), *_)):
                return _diagonal(name)
            case Power(base, Name("T")) | Call("adjoint", (base,)):
                return _turned(again(base))
            case Call("pm", (inner,)):
                return times(SIGN, again(inner))
            case Call("log" | "ln", (Call("det", (inner,)) | Call("abs", (Call("det", (inner,)),)),)):
                return Call("logdet", (again(inner),))
            case Call("mean", (inner,)):
                return over(total, SIZE) if (total := _summed(inner, arrays)) else again(inner)
            case Call("var", (inner,)) if total := _summed(Power(inner, TWO), arrays):
                return Sum(((1, over(total, SIZE)), (-1, Power(again(Call("mean", (inner,))), TWO))))
            case Reduction("sum", body) if not node.conditions:
                return _summed(body.arguments[0] if is_call(body, "mean") else body, arrays)
        return None

    return rewritten(tree, change)


def at_size(tree: Node, size: str) -> Node:
    """With the letter of the size, and without a limit in it."""

    def change(node: Node) -> Node | None:
        return rewritten(node.body, change) if isinstance(node, Limit) and node.variable == size else None

    return substituted(rewritten(tree, change), {SIZE.name: Name(size)})
