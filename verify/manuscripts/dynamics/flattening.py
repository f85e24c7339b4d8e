"""Rewrites a manuscript's trees in plain names: k_m for k[m], <p> for a mean, and x for x(t).

A family whose index counts is written out for three members.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, TypeVar, cast

from ...model.finding.dynamics.evolution import USUAL_INDICES
from ...model.finding.text.naming import flat_name, indices_of
from ...notation.building import ONE, ZERO
from ...notation.printing import to_text
from ...notation.queries import constant_value, is_call, offset_of, rewritten
from ...notation.tree import (
    Apply,
    Call,
    Indexed,
    Matrix,
    Name,
    Node,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    kept_under,
    mapped,
    names,
    substituted,
)

MEMBERS = (integer(1), integer(2), integer(3))
_Flat = TypeVar("_Flat")


@dataclass(frozen=True)
class Flattener:
    """variables: the names that depend on `time`. sizes: the letters for the number of members.

    `spellings` gains what each new name stands for.
    """

    variables: tuple[str, ...] = ()
    time: str = "t"
    sizes: tuple[str, ...] = ()
    spellings: dict[str, Node] = field(default_factory=dict, compare=False)

    def kept(self, flatten: Callable[["Flattener", Any], _Flat], tree: Node) -> _Flat:
        """`flat` or `written_out` of a tree, worked out once for all revisions of a manuscript."""

        def with_spellings() -> tuple[_Flat, dict[str, Node]]:
            return flatten(own := replace(self, spellings={}), tree), own.spellings

        found, spellings = kept_under(tree, (flatten, self.variables, self.time, self.sizes), with_spellings)
        for name, node in spellings.items():
            self._named(name, node)
        return found

    def flat(self, node: Node) -> Node:
        match node:
            case Name(name) if name in self.sizes:
                return MEMBERS[-1]
            case Name(name) if name.removesuffix(f"_{self.time}") in self.variables:
                return Name(name.removesuffix(f"_{self.time}"))
            case Call("identity", ()):
                return Name("I")
            case Call("exp", (power,)) if power == ONE:
                return Name("e")
            case Call("kronecker", (one, other)) | Indexed("delta", (one, other)) if {one, other} <= {
                *MEMBERS
            }:
                return ONE if one == other else ZERO
            case Call("mean", (body, *label)):
                plain = rewritten(body, self._present)
                return self._named(flat_name(f"<{to_text(plain)}>", label), node)
            case Reduction("sum", body, letter, lower, upper, conditions) if self._counts(lower, upper):
                return self._summed(body, letter, conditions) or node
            case Indexed() | Apply():
                return self._symbol(node)
        return mapped(node, self.flat)

    def written_out(self, tree: Relation) -> list[Relation]:
        """Itself, or each member of a family. With two indices the first is the whole matrix."""
        head = tree.sides[0]
        indices = head.indices if isinstance(head, Indexed) and self.sizes else ()
        letters = [
            each.name for each in indices if isinstance(each, Name) and each.name in {*USUAL_INDICES, "l"}
        ]
        letters = list(dict.fromkeys(letters))
        choices = product(MEMBERS, repeat=len(letters))
        places = (dict(zip(letters, each, strict=True)) for each in choices)
        members = [cast(Relation, self.flat(substituted(tree, place))) for place in places]
        if isinstance(head, Indexed) and len(letters) == 2:
            rows = [members[at : at + len(MEMBERS)] for at in range(0, len(members), len(MEMBERS))]
            sides = (
                Matrix(tuple(tuple(entry.sides[at] for entry in row) for row in rows))
                for at in range(1, len(tree.sides))
            )
            return [Relation((Name(head.name), *sides), tree.operators), *members]
        return members

    def _present(self, node: Node) -> Node | None:
        if isinstance(node, Apply) and node.arguments == (Name(self.time),) and not node.primes:
            return Name(flat_name(node.function, node.indices))
        return None

    def _counts(self, lower: Node | None, upper: Node | None) -> bool:
        return bool(self.sizes) and lower in (None, ONE) and (upper is None or to_text(upper) in self.sizes)

    def _summed(self, body: Node, letter: str, conditions: tuple[Node, ...]) -> Node | None:
        excluded = [
            each.sides for each in conditions if isinstance(each, Relation) and each.operators == ("!=",)
        ]
        if len(excluded) < len(conditions):
            return None
        kept = (member for member in MEMBERS if all(member not in sides for sides in excluded))
        return Sum(tuple((1, self.flat(substituted(body, {letter: member}))) for member in kept))

    def _named(self, name: str, node: Node) -> Name:
        self.spellings.setdefault(name, node)
        return Name(name)

    def _symbol(self, node: Indexed | Apply) -> Node:
        """A variable at another time than the present is a function of that time."""
        written = node.name if isinstance(node, Indexed) else node.function
        indices = indices_of(node)
        dates = [each for each in indices if (offset_of(each) or ("",))[0] == self.time]
        name = flat_name(written.removesuffix("_bold"), [each for each in indices if each not in dates])
        if isinstance(node, Apply):
            if name in self.variables and node.arguments == (Name(self.time),) and not node.primes:
                return Name(name)
            return replace(node, function=name, arguments=tuple(map(self.flat, node.arguments)), indices=())
        if name in self.variables and dates:
            return Name(name) if dates[0] == Name(self.time) else Apply(name, (dates[0],))
        return self._named(flat_name(name, dates), node)


def as_spelled(node: Node, spellings: Mapping[str, Node]) -> Node:
    return substituted(node, {name: spellings[name] for name in names(node) if name in spellings})


def entries(node: Node) -> tuple[Node, ...]:
    """Of a matrix or a point. Anything else is its only entry."""
    return children(node) if isinstance(node, Matrix) or is_call(node, "tuple") else (node,)


def signed(node: Node, sign: int) -> Node:
    """With one choice of the sign in each ±."""

    def chosen(part: Node) -> Node | None:
        return Sum(((sign, signed(part.arguments[0], sign)),)) if is_call(part, "pm") else None

    return rewritten(node, chosen)


def lag(node: Node, time: str) -> int | None:
    """1 for x(t + 1)."""
    found = offset_of(node.arguments[0]) if isinstance(node, Apply) and len(node.arguments) == 1 else None
    return found[1] if found and found[0] == time else None


def is_start(node: Node) -> bool:
    """Whether it is x(0) or x'(0)."""
    return isinstance(node, Apply) and len(node.arguments) == 1 and constant_value(node.arguments[0]) == 0
