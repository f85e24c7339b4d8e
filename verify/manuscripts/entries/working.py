"""Turns the sides of a step into numbers, or matrices of numbers, in the letters of the written entries."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from ...model.finding.text.naming import flat_name
from ...notation.building import ONE, ZERO
from ...notation.queries import is_call, parts, rewritten
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Matrix,
    Name,
    Node,
    Number,
    Reduction,
    children,
    integer,
    mapped,
    names,
    substituted,
)
from ..dynamics.exact.matrices import alike, diagonal, entry_at, shape, transposed, worked
from ..dynamics.exact.unknowns import Intractable, bounded, total
from .in_force import Value

# How often the values of the letters that only one side has are put in.
_ROUNDS = 5
_OF_MATRICES = ("transpose", "diag", "adjoint", "tr", "det", "norm", "inner", "kron", "rank", "entry", "vec")
_UNITS = {"identity": ONE, "ones": ONE, "zeros": ZERO}


@dataclass
class Working:
    """form: which of each value's forms is taken. in_columns: a list (a, b) is a column and not a row.

    matrices: the names that are written as matrices or vectors.
    used: the positions of the values that were put in. `has_matrices` if one of them was a matrix.
    has_blocks: an entry was itself a matrix, and was taken as 1 by 1. That can only refute a step.
    diagonals: the functions, such as D(w), that were taken to make a diagonal matrix.
    """

    values: Sequence[Value]
    matrices: frozenset[str]
    form: int = -1
    in_columns: bool = False
    used: set[int] = field(default_factory=set)
    has_matrices: bool = False
    has_blocks: bool = False
    diagonals: set[str] = field(default_factory=set)
    _sizes: set[str] = field(default_factory=set)
    _put_in: list[dict[Node, Node]] = field(default_factory=list)
    _known: dict[Node, tuple[Node | None, set[int]]] = field(default_factory=dict)

    def sides(self, left: Node, right: Node) -> tuple[Node, Node]:
        """Both in one shape, with the values of the letters that only one has. Raises `Intractable`."""
        left, right = self.entries(left), self.entries(right)
        left, right = (left, alike(right, left)) if isinstance(left, Matrix) else (alike(left, right), right)
        for _ in range(_ROUNDS):
            one_sided = sorted(_letters(left) ^ _letters(right), key=repr)
            # An entry comes before what it is made of, which the other side may have as well.
            members = {each: value for each in one_sided if (value := self._member(each))}
            found = members or {each: value for each in one_sided if (value := self._number(each))}
            if not found:
                break
            self._put_in.append(found)
            left, right = (bounded(rewritten(side, found.get)) for side in (left, right))
        if self.has_blocks and (not isinstance(left, Matrix) or self._sizes & {*names(left), *names(right)}):
            raise Intractable
        return left, right

    def likewise(self, node: Node) -> Node:
        """Another tree, with the same values put in as in the sides."""
        node = self.entries(node)
        for found in self._put_in:
            node = rewritten(node, found.get)
        return node

    def entries(self, node: Node) -> Node:
        match node:
            case Name() | Apply() if whole := self._whole(node):
                return whole
            case Name(name):
                self.has_blocks |= name in self.matrices and (name[0].isupper() or name.endswith("_bold"))
                return node
            case Indexed():
                return _flat(node)
            case Apply("D" | "Diag" as function, (only,), primes=0):
                self.diagonals.add(function)
                return self._call(Call("diag", (only,)))
            case Matrix():
                return self._table(node)
            case Call():
                return self._call(node)
            case Reduction("sum", body, letter, lower, _, ()) if lower in (None, ONE):
                members = (substituted(body, {letter: integer(at + 1)}) for at in range(self._count(node)))
                return self.entries(total(members))
            case Reduction() | Constant("dots" | "ditto"):
                raise Intractable
        return worked(mapped(node, self.entries))

    def _value(self, head: Node) -> tuple[Node | None, set[int]]:
        """In entries, with the positions of the values that it takes."""
        if head not in self._known:
            self._known[head], outer, self.used = (None, set()), self.used, set()
            for at, value in enumerate(self.values):
                if _flat(value.head) == head:
                    # In x = (x_1, x_2) = (a, b), the first form says nothing.
                    telling = [each for each in value.forms if not _lists_itself(head, each)] or value.forms
                    with suppress(Intractable):
                        self._known[head] = self.entries(telling[self.form]), {at, *self.used}
                    break
            self.used = outer
        return self._known[head]

    def _whole(self, head: Node) -> Matrix | None:
        has_blocks, (value, used) = self.has_blocks, self._value(_flat(head))
        if not isinstance(value, Matrix):
            self.has_blocks = has_blocks
            return None
        self.used |= used
        self.has_matrices = True
        return value

    def _number(self, letter: Node) -> Node | None:
        value, used = self._value(letter)
        if value is None or isinstance(value, Matrix) or letter in _letters(value):
            return None
        self.used |= used
        return value

    def _member(self, letter: Node) -> Node | None:
        """The value of x_2 or A_12, given for itself since x was, or else within x."""
        for whole, place in _places(letter) if isinstance(letter, Name) else ():
            if isinstance(value := self._value(whole)[0], Matrix):
                found = self._number(letter) or entry_at(value, place)
                return found if found and letter not in _letters(found) and self._whole(whole) else None
        return None

    def _count(self, node: Reduction) -> int:
        """How many terms a sum has: as many as the matrices in it have along its index."""
        counts = set[int]()
        for part in (each for each in parts(node.body) if isinstance(each, Indexed)):
            if Name(node.variable) in part.indices and (whole := self._whole(Name(part.name))):
                sizes = shape(whole) if part.indices[1:] else (max(shape(whole)),)
                counts.update(sizes[part.indices.index(Name(node.variable)) :][:1])
        if len(counts) != 1 or not (isinstance(node.upper, Name | None) or node.upper == integer(*counts)):
            raise Intractable
        return counts.pop()

    def _call(self, node: Call) -> Node:
        name, arguments = node.function, node.arguments
        if name == "tuple":
            row = Matrix((arguments,))
            return self._table(transposed(row) if self.in_columns else row)
        if name == "transpose" and is_call(arguments[0], "tuple"):
            return self._table(transposed(Matrix((arguments[0].arguments,))))
        if name in _UNITS:
            self.has_blocks |= name == "ones"
            self._sizes.update(each for size in arguments for each in names(size))
            return _UNITS[name]
        node = mapped(node, self.entries)
        if name == "diag" and arguments[1:]:
            return self._table(diagonal(node.arguments))
        if isinstance(node.arguments[0] if arguments else None, Matrix) or name not in _OF_MATRICES:
            return worked(node)
        if name not in ("transpose", "diag"):
            raise Intractable
        self.has_blocks = True
        return node.arguments[0]

    def _table(self, matrix: Matrix) -> Node:
        self.has_blocks |= any(is_call(part, *_UNITS) for part in parts(matrix))
        matrix = mapped(matrix, self.entries)
        if any(isinstance(each, Matrix) for each in children(matrix)):
            raise Intractable
        return matrix if children(matrix)[1:] else matrix.rows[0][0]


def _flat(head: Node) -> Node:
    def flat(part: Node) -> Node | None:
        if isinstance(part, Indexed) and all(isinstance(each, Number) for each in part.indices):
            return Name(flat_name(part.name.removesuffix("_bold"), part.indices))
        return None

    return rewritten(head, flat)


def _places(letter: Name) -> Iterator[tuple[Name, list[Node]]]:
    """The matrices of which it may be an entry, each with the place in it."""
    stem = letter.name.rstrip("0123456789_")
    place = [integer(int(digit)) for digit in letter.name[len(stem) :] if digit.isdigit()]
    wholes = (stem, f"{stem}_bold", stem.upper() if place[1:] else stem)
    return ((Name(name), place) for name in dict.fromkeys(wholes) if place)


def _lists_itself(head: Node, form: Node) -> bool:
    own = (each for each in parts(_flat(form)) if isinstance(each, Name))
    return any(whole == head for each in own for whole, _ in _places(each))


def _letters(node: Node) -> set[Node]:
    """Its names, and its rates of change, each of which is one quantity."""
    if isinstance(node, Name) or (isinstance(node, Derivative) and isinstance(node.body, Name)):
        return {node}
    return set().union(*map(_letters, children(node)))
