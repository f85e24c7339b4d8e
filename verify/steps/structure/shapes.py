"""Infers which symbols are matrices or vectors, and which of their sizes must be equal."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import Any

from ...model import letters
from ...notation.queries import (
    BINDERS,
    Symbol,
    constant_value,
    free_parts,
    is_call,
    mentioned,
    parts,
    symbol_of,
)
from ...notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Law,
    Matrix,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
)
from ..outcome import Setting

# A size is a tree, where one is written, or else a label. None stands for a shape that is not known.
Size = Any
Shape = tuple[Size, Size] | None

_ONE = integer(1)
_NUMBER = (_ONE, _ONE)
_OF_MATRICES = (
    "transpose",
    "adjoint",
    "tr",
    "det",
    "rank",
    "vec",
    "norm",
    "inner",
    "kron",
    "hadamard",
    "entry",
    "diag",
)
_MADE = ("identity", "ones", "zeros")
_SCALAR, _VECTOR, _MATRIX = range(3)


@dataclass(frozen=True)
class Shapes:
    """`clashes` counts the places where no choice made the shapes fit."""

    of: dict[Symbol, tuple[Size, Size]] = field(default_factory=dict)
    clashes: int = 0


def infer_shapes(
    trees: Sequence[Node], setting: Setting, known: Collection[str], numbers: Collection[str]
) -> Shapes:
    """Start from how symbols are written, then change one or two at a time while that removes clashes."""
    found = parts(*trees)
    mentions = {
        symbol_of(part): None for tree in trees for part in free_parts(tree) if type(part) is not Apply
    }
    numbers = {*numbers, *setting.said("number")}
    sure = {
        s: kind for s, kind in _sure(found, mentions, known, setting) if s[0] not in setting.said("number")
    }
    if not (sure or any(type(part) is Matrix or is_call(part, *_OF_MATRICES, *_MADE) for part in found)):
        return Shapes()
    open_ = [s for s in mentions if s[0] not in numbers and s not in sure]
    touching = {s for tree in trees for s in _beside_matrices(tree, sure)}
    kinds = {
        s: _MATRIX if _is_capital(setting.letter(s[0])) and not s[1] and s in touching else _SCALAR
        for s in open_
    } | sure
    for first, second in (pair for part in found if type(part) is Product for pair in pairwise(part.factors)):
        if (
            type(second[1]) in (Name, Indexed)
            and second[0] > 0
            and kinds.get(last := symbol_of(second[1])) == _SCALAR
        ):
            after_matrix = any(kinds.get(symbol_of(p)) for p in free_parts(first[1]))
            if (
                after_matrix
                and not last[1]
                and last[0] not in setting.said("number")
                and setting.letter(last[0]) not in letters.NUMBERS
            ):
                kinds[last] = _VECTOR
    best = _Typing(kinds, trees)
    changes = [(s, kind) for s in open_ for kind in (_VECTOR, _SCALAR, _MATRIX)]
    changes += [(s, _VECTOR + _MATRIX - kind) for s, kind in sure.items()]
    while best.clashes:
        singles = [_Typing(best.kinds | {s: kind}, trees) for s, kind in changes if best.kinds[s] != kind]
        better = min(singles, key=lambda typing: typing.clashes, default=best)
        if better.clashes >= best.clashes:
            level = [
                typing.kinds.items() - best.kinds.items()
                for typing in singles
                if typing.clashes <= best.clashes + 1
            ]
            pairs = (_Typing(best.kinds | dict(a | b), trees) for a, b in combinations(level[:10], 2))
            better = next((typing for typing in pairs if typing.clashes < best.clashes), best)
        if better.clashes >= best.clashes:
            break
        best = better
    shapes = {
        s: (best.root(shape[0]), best.root(shape[1])) for s in best.kinds if (shape := best.own(s)) != _NUMBER
    }
    return Shapes(shapes, best.clashes)


def _is_capital(letter: str) -> bool:
    return letter.istitle() and letter not in letters.NUMBERS


def _kind_of(name: str, setting: Setting) -> int:
    """Of a symbol that is no number: what the document says, or else a matrix if it is a capital."""
    if name in setting.said("vector"):
        return _VECTOR
    return _MATRIX if name in setting.said("matrix") or name[0].isupper() else _VECTOR


def _sure(
    found: Sequence[Any], mentions: Collection[Symbol], known: Collection[str], setting: Setting
) -> Iterator[tuple[Symbol, int]]:
    for name, count in mentions:
        # Where only A_{ij} is written, or y_i beside y, these are entries.
        kind = _kind_of(name, setting)
        if name in known and (not count or ((name, 0) not in mentions and count == 1 and kind == _VECTOR)):
            yield (name, count), kind
    for node in found:
        match node:
            case Call("transpose" | "adjoint" | "norm", (Name() | Indexed() as only, *_)):
                yield symbol_of(only), _kind_of(only.name, setting)
            case Call("tr" | "det" | "rank", (Name() | Indexed() as only,)):
                yield symbol_of(only), _MATRIX
            case Relation((Name() | Indexed() as only, Call("reals" | "complexes", sizes)), ("in",)) if sizes:
                yield symbol_of(only), min(len(sizes), _MATRIX)
            case Power(Product(factors), exponent) if constant_value(exponent) == -1:
                # Nobody writes (AB)^{-1} for numbers.
                if all(
                    sign > 0 and type(f) is Name and _is_capital(setting.letter(f.name))
                    for sign, f in factors
                ):
                    yield from ((symbol_of(factor), _MATRIX) for _, factor in factors)


def _beside_matrices(tree: Node, sure: Collection[Symbol]) -> list[Symbol]:
    symbols = [symbol_of(part) for part in free_parts(tree)]
    marked = any(type(part) is Matrix or is_call(part, *_OF_MATRICES, *_MADE) for part in parts(tree))
    return symbols if marked or any(symbol in sure for symbol in symbols) else []


class _Typing:
    """The shapes that follow from a choice of kinds, by unification."""

    def __init__(self, kinds: dict[Symbol, int], trees: Sequence[Node]) -> None:
        self.kinds, self.clashes, self.same, self.ranges = kinds, 0, {}, {}
        for tree in trees:
            self.shape(tree)

    def own(self, symbol: Symbol) -> tuple[Size, Size]:
        if not (kind := self.kinds.get(symbol, _SCALAR)):
            return _NUMBER
        return (symbol, "rows"), (symbol, "columns") if kind == _MATRIX else _ONE

    def root(self, size: Size) -> Size:
        while size is not _ONE and size in self.same:
            size = self.same[size]
        return size

    def join(self, a: Size, b: Size) -> None:
        if a is b or (a := self.root(a)) == (b := self.root(b)):
            return
        # The root is a number if there is one, and else a written size.
        if (type(b) is not Number, type(b) is tuple) < (type(a) is not Number, type(a) is tuple):
            a, b = b, a
        if a == _ONE or type(b) is Number:
            self.clashes += 1
        else:
            self.same[b] = a

    def alike(self, nodes: Sequence[Node]) -> Shape:
        """Plain numbers fit any shape, as in A = 0 and 1 - A."""
        shapes = [shape for node in nodes if type(node) is not Number and (shape := self.shape(node))]
        for other in shapes[1:]:
            self.join(shapes[0][0], other[0])
            self.join(shapes[0][1], other[1])
        return next((shape for shape in shapes if shape != _NUMBER), _NUMBER if shapes else None)

    def square(self, shape: Shape) -> Shape:
        if shape:
            self.join(*shape)
        return shape

    def number(self, *nodes: Node) -> Shape:
        self.clashes += sum(self.shape(node) not in (None, _NUMBER) for node in nodes)
        return _NUMBER

    def shape(self, node: Any) -> Shape:
        if type(node) is Name:
            return self.own((node.name, 0))
        if type(node) is Number:
            return _NUMBER
        match node:
            case Indexed():
                return self._member(node)
            case Sum():
                return self.alike(children(node)) or (_NUMBER if constant_value(node) is not None else None)
            case Product():
                return self._product(node)
            case Power(base, exponent):
                raised = self.shape(exponent)
                if raised not in (None, _NUMBER):
                    self.clashes += type(base) is Name or not self.square(raised)
                    return raised
                return self.square(self.shape(base))
            case Relation((left, Call("reals" | "complexes", sizes)), ("in",)):
                for own, size in zip(self.shape(left) or (), sizes, strict=False):
                    self.join(own, size)
            case Relation((left, Law("normal", (mean, spread))), _):
                if (shape := self.alike((left, mean))) and (covariance := self.square(self.shape(spread))):
                    self.join(shape[0], covariance[0])
            case Relation(sides, operators) if set(operators) <= {"=", "~"}:
                self.alike(sides)
            case Call():
                return self._call(node)
            case Matrix(rows):
                if all(self.shape(entry) == _NUMBER for row in rows for entry in row):
                    return tuple(_ONE if n == 1 else integer(n) for n in (len(rows), len(rows[0])))  # pyright: ignore
                self._blocks(rows)
            case Derivative():
                body, variable = self.shape(node.body), self.shape(node.variable)
                return body if variable == _NUMBER else None
            case _ if type(node) in BINDERS:
                if type(node) is Reduction and node.upper is not None and node.lower == _ONE:
                    self.ranges[node.variable] = node.upper
                return self.shape(node.body)
            case Apply() | Relation() | Law():
                for child in children(node):
                    self.shape(child)
            case _:
                return _NUMBER
        return None

    def _blocks(self, rows: Sequence[Sequence[Node]]) -> None:
        """The blocks of a row have one height, and those of a column one width."""
        for axis, lines in enumerate((rows, zip(*rows, strict=False))):
            for line in lines:
                sizes = [shape[axis] for block in line if (shape := self.shape(block)) and shape != _NUMBER]
                for first, second in pairwise(size for size in sizes if size is not _ONE):
                    self.join(first, second)

    def _member(self, node: Indexed) -> Shape:
        own, whole = self.own(symbol_of(node)), self.own((node.name, 0))
        if own == _NUMBER != whole and len(node.indices) == 1 + (whole[1] is not _ONE):
            for size, index in zip(whole, node.indices, strict=False):
                if type(index) is Name and type(upper := self.ranges.get(index.name)) is Name:
                    self.join(size, upper)
        return own

    def _product(self, node: Product) -> Shape:
        open_: list[tuple[Size, Size]] = []
        known = True
        for sign, factor in node.factors:
            shape = self.number(factor) if sign < 0 else self.shape(factor)
            if shape is None:
                known, open_ = False, []
            elif shape == _NUMBER:
                continue
            elif open_ and (shape[0] is not _ONE or open_[-1][1] is _ONE):
                rows, columns = open_.pop()
                self.join(columns, shape[0])
                open_ += [(rows, shape[1])] * ((rows, shape[1]) != _NUMBER)
            else:
                open_.append(shape)
        self.clashes += len(open_) > 1
        return None if not known else open_[0] if open_ else _NUMBER

    def _call(self, node: Call) -> Shape:
        name, arguments = node.function, node.arguments
        if name in _MADE:
            sizes = [*arguments] or [(id(node), "size")]
            return (
                (sizes[0], sizes[-1])
                if name == "identity" or sizes[1:]
                else (sizes[0], _ONE)
                if arguments
                else None
            )
        if name in ("inner", "hadamard"):
            shape = self.alike(arguments)
            return _NUMBER if name == "inner" else shape
        if not arguments:
            return None
        shape = self.shape(arguments[0])
        if name in ("transpose", "adjoint", "tr", "det", "norm") and shape == _NUMBER:
            # The trace or the transpose of a quadratic form is ordinary, but not that of plain numbers.
            self.clashes += not any(self.kinds.get(symbol_of(p)) for p in free_parts(node)) and bool(
                mentioned(node)
            )
        if name in ("transpose", "adjoint"):
            return shape and shape[::-1]
        if name in ("tr", "det") or (name == "abs" and shape and _ONE not in shape):
            self.square(shape)
        if name in ("tr", "det", "abs", "norm", "rank", "entry"):
            return _NUMBER
        if name in ("var", "cov"):
            other = self.shape(arguments[1]) if name == "cov" and arguments[1:] else shape
            return shape and other and (shape[0], other[0])
        if name in ("mean", "given", "pm", "d", "conj"):
            return shape
        if name in ("exp", "sqrt"):
            self.clashes += shape not in (None, _NUMBER) and type(arguments[0]) is not Name and name == "sqrt"
            return self.square(shape)
        return self.number(*arguments) if name in ("log", "ln", "Gamma", "sin", "cos", "erf", "Phi") else None
