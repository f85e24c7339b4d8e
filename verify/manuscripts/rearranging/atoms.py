"""Writes a tree as arithmetic in atoms: one letter for each symbol, function value, derivative or average.

What follows when the atoms are independent numbers follows whatever they are, provided that they commute.
"""

from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import cached_property
from zlib import crc32

from ...evaluation.balls.scalars import FUNCTIONS
from ...model.finding.text.naming import indices_of
from ...model.reading.chains import is_quantity, symbols
from ...notation.building import ONE, times
from ...notation.printing import to_text
from ...notation.queries import SYMBOLS, constant_value, is_call, name_of, parts
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Law,
    Matrix,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    Unread,
    children,
    mapped,
    names,
    reachable,
    substituted,
)
from ..expected.terms import NotClosed

# A few random points could all lie on one side of the kink of such a function, so its value is an atom.
_KINKED = (
    "abs",
    "min",
    "max",
    "re",
    "im",
    "conj",
    "sign",
    "Theta",
    "floor",
    "ceil",
    "kronecker",
    "piecewise",
)
_NO_NUMBERS = ("O", "o", "pm", "tuple", "set", "range", "interval", "d", "dirac")
_SCALARS = ("prob", "det", "tr", "norm", "inner", "abs")
_LINEAR = (r"\int", r"\oint", r"\sum")


class Atoms:
    """If the step and the equations `near` it write both f and f(x), those are one atom.

    written: what each atom stands for.
    """

    def __init__(
        self, step: Relation, near: Sequence[Relation], far: Sequence[Relation], matrices: Collection[str]
    ) -> None:
        found = parts(step, *near)
        self._relations = [*near, *far]
        bare = {part.name for part in found if isinstance(part, Name)}
        applied = {part for part in found if isinstance(part, Apply) and part.function in bare}
        self._bare = {
            each
            for each in applied
            if all(isinstance(argument, Name) for argument in each.arguments) and not each.primes
            if sum(other.function == each.function for other in applied) == 1
        }
        self._matrices = matrices
        self._flat: dict[Node, Node] = {}
        self.written: dict[str, Node] = {}

    @cached_property
    def _uses(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for relation in self._relations:
            if type(head := relation.sides[0]) in SYMBOLS:
                found.setdefault(name_of(head), set()).update(symbols(relation))
            for part in parts(relation):
                if isinstance(part, Apply):
                    found.setdefault(part.function, set()).update(symbols(part))
                elif isinstance(part, Derivative) and is_quantity(part):
                    for name in symbols(part.body):
                        found.setdefault(name, set()).update(symbols(part.variable))
        return found

    def uses(self, name: str) -> set[str]:
        """The letters on which a symbol may depend, though they are not written beside it."""
        return set(reachable([name], lambda each: self._uses.get(each, ())))

    def equation(self, relation: Relation) -> Relation:
        """An inequality gives its boundary."""
        return Relation(tuple(map(self.flat, relation.sides)), ("=",))

    def flat(self, node: Node) -> Node:
        """Raises `NotClosed` if a part is no number."""
        if (found := self._flat.get(node)) is None:
            found = self._flat[node] = self._flattened(node)
        return found

    def _flattened(self, node: Node) -> Node:
        match node:
            case Number() | Constant("pi" | "e" | "i"):
                return node
            case Sum() | Product() | Power():
                return mapped(node, self.flat)
            case Call(name) if name in FUNCTIONS and name not in _KINKED:
                return mapped(node, self.flat)
            case Call("identity"):
                return ONE
            case Call("acting", (body, Name(sign) as operator)) if sign.startswith(_LINEAR):
                # As over a single point. That keeps every linear law, but proves none.
                return times(self.flat(operator), self.flat(body))
            case Constant() | Matrix() | Law() | Unread():
                raise NotClosed
        if is_call(node, *_NO_NUMBERS):
            raise NotClosed
        self.written.setdefault(key := self._key(node), node)
        return Name(key)

    def _key(self, node: Node) -> str:
        """p_0 for p(0) too, and the same for x(t + 1 - 1) as for x_t."""
        if isinstance(node, Derivative):
            return f"d{to_text(node.order)}({self._key(node.body)})/d({self._key(node.variable)})"
        if not isinstance(node, Name | Indexed | Apply):
            return to_text(node)
        marks = "'" * node.primes + node.separators if isinstance(node, Apply) else ""
        places = indices_of(node) if node in self._bare else children(node)
        is_inverse = isinstance(node, Apply) and node.primes < 0
        return "_".join([name_of(node) + marks + ("⁻¹" if is_inverse else ""), *map(place_of, places)])

    def is_ordered(self, tree: Node) -> bool:
        """Whether it multiplies or inverts matrices, or has an operator that was taken as a factor."""

        def is_a_matrix(node: Node) -> bool:
            if isinstance(node, Name | Indexed | Apply):
                return name_of(node) in self._matrices
            if is_call(node, "ones", "transpose", "adjoint", "gradient"):
                return True
            return not is_call(node, *_SCALARS) and any(map(is_a_matrix, children(node)))

        for part in parts(tree):
            if isinstance(part, Product):
                if sum(1 if sign > 0 else 2 for sign, each in part.factors if is_a_matrix(each)) > 1:
                    return True
            elif is_call(part, "acting", "identity") or (
                (isinstance(part, Power) or is_call(part, *FUNCTIONS)) and is_a_matrix(part)
            ):
                return True
        return False


def place_of(node: Node) -> str:
    """An index or an argument, by its value where each letter is some fixed number."""
    if isinstance(node, Name):
        return node.name
    numbers = {name: Fraction(crc32(name.encode()), 10**9) for name in names(node)}
    value = constant_value(substituted(node, {name: Number(each) for name, each in numbers.items()}))
    if value is None:
        return to_text(node)
    text = f"{value:.10g}"
    return next((name for name, each in numbers.items() if f"{float(each):.10g}" == text), text)
