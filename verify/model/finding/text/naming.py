"""Translates a manuscript's symbols into the names of a model's table."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ....notation.building import ONE, ZERO, symbol
from ....notation.printing import to_text
from ....notation.queries import BINDERS, name_of, offset_of
from ....notation.tree import (
    Apply,
    At,
    Call,
    Derivative,
    Indexed,
    Name,
    Node,
    Power,
    Relation,
    Sum,
    integer,
    kept_on_node,
    kept_under,
    mapped,
    names,
)
from .mending import NOW, TIMES

STEADY_MARKS = ("_star", "_hat", "_eq", "_ss", "_st", "_infty", "_inf")
_DUMMIES = ("i", "j", "k", "a", "b", "alpha", "beta", "mu", "nu")
_SIGNS = {"-": "minus_", "+": "plus_"}


def flat_name(name: str, indices: Collection[Node]) -> str:
    """k_m for k[m]."""
    return "_".join([name, *map(_label, indices)])


@kept_on_node
def _label(index: Node) -> str:
    signed = re.sub(r"[-+]", lambda sign: _SIGNS[sign[0]], to_text(index))
    return re.sub(r"\W+", "_", signed).strip("_")


def stands_for(written: str, name: str) -> bool:
    """Whether it is any one of a few, as xi_i and xi_alpha are of xi_1 or xi_x."""
    (family, _, dummy), (own, _, label) = written.rpartition("_"), name.rpartition("_")
    return family == own != "" and dummy in _DUMMIES and (label.isdigit() or label in ("x", "y", "z"))


def indices_of(node: Node) -> tuple[Node, ...]:
    return node.indices if isinstance(node, Indexed | Apply) else ()


def moment(offset: int) -> Node:
    """t + 1 for 1."""
    return Sum(((1, NOW), (1 if offset > 0 else -1, integer(abs(offset))))) if offset else NOW


def timed(node: Node, when: Node) -> Apply:
    return Apply(name_of(node), (when,), indices=indices_of(node))


def untimed(node: Node) -> Name | Indexed:
    return symbol(name_of(node), indices_of(node))


@dataclass(frozen=True, kw_only=True)
class Naming:
    """time: the paper's letter for it. `is_script` if it writes X_t or x^t, so that X_0 is a start.

    variables, families: each name with its number of indices. letters: the indices that count.
    scalars: flat names such as I_0, which are no member of the family with their letter.
    aliases: names for the same thing, such as a count for its species.
    steady: the names whose starred or hatted form is their value at rest.
    """

    time: str = ""
    is_script: bool = False
    variables: Mapping[str, int] = field(default_factory=dict)
    families: Mapping[str, int] = field(default_factory=dict)
    letters: frozenset[str] = frozenset()
    scalars: frozenset[str] = frozenset()
    aliases: Mapping[str, str] = field(default_factory=dict)
    renamed_families: Mapping[str, str] = field(default_factory=dict)
    steady: frozenset[str] = frozenset()

    def translated(self, tree: Node, letters: Collection[str] = ()) -> Any:
        """A value at a time is an `Apply`, however it was written. `letters` are further indices."""
        own = frozenset(letters)
        return kept_under(tree, (self._key, own), lambda: self._node(tree, self.letters | own))

    @cached_property
    def _key(self) -> str:
        return repr(self)

    def _node(self, node: Node, letters: frozenset[str]) -> Node:
        match node:
            case Call("exp", (power,)) if power == ONE and "e" in self.scalars:
                return Name("e")
            case Power(Name() | Indexed() as base, when) if self.is_script and self._is_time(when):
                if name_of(base) in self.variables:
                    return timed(self._node(base, letters), self._node(when, letters))
            case At(body, self.time, when, None) if isinstance(body, Name | Indexed):
                return timed(self._node(body, letters), when)
            case Apply(_, (Relation((Name(self.time), when), ("=",)),)):
                return self._node(replace(node, arguments=(when,)), letters)
            case Name(self.time):
                return NOW
            case Name("t") if self.time:
                return Name("t_other")
            case Name() | Indexed() | Apply():
                return self._symbol(node, letters)
            case _ if isinstance(node, BINDERS):
                letters |= {node.variable}
        return mapped(node, lambda child: self._node(child, letters))

    def _is_time(self, index: Node) -> bool:
        return (offset_of(index) or ("",))[0] == self.time != ""

    def _symbol(self, node: Name | Indexed | Apply, letters: frozenset[str]) -> Node:
        name, indices, when = self._dated(node)
        if indices or (self.variables.get(name.removesuffix("_bold")) and name not in self.variables):
            name = name.removesuffix("_bold")
        name = self._unmarked(name, indices)
        flat = flat_name(name, indices)
        counts = any(letters.intersection(names(index)) for index in indices)
        is_member = len(indices) in (self.variables.get(name), self.families.get(name))
        if indices and (flat in self.scalars or not (counts or is_member)):
            name, indices = self._unmarked(flat, ()), ()
        indices = tuple(self._node(index, letters) for index in indices)
        name = (self.renamed_families if indices else self.aliases).get(name, name)
        if isinstance(node, Apply):
            arguments = tuple(self._node(each, letters) for each in node.arguments)
            return replace(node, function=name, arguments=arguments, indices=indices)
        return (
            symbol(name, indices)
            if when is None
            else Apply(name, (self._node(when, letters),), indices=indices)
        )

    def _unmarked(self, name: str, indices: tuple[Node, ...]) -> str:
        for mark in STEADY_MARKS:
            plain = name.replace(mark, "", 1) if f"{mark}_" in f"{name}_" else ""
            if plain and name not in self.scalars and {plain, flat_name(plain, indices)} & self.steady:
                return plain
        return name

    def _dated(self, node: Name | Indexed | Apply) -> tuple[str, tuple[Node, ...], Node | None]:
        """Its name and indices, and the time that one of its scripts gives."""
        name, indices = name_of(node), indices_of(node)
        if not self.is_script or isinstance(node, Apply):
            return name, indices, None
        head, _, last = name.rpartition("_")
        if (
            isinstance(node, Name)
            and head
            and (last == self.time or (last == "0" and head in self.variables))
        ):
            return head, (), ZERO if last == "0" else Name(last)
        name = name.removesuffix("_up") if name.removesuffix("_up") in self.variables else name
        at = next((at for at, index in enumerate(indices) if self._is_time(index)), None)
        if at is None and len(indices) == self.variables.get(name, -2) + 1:
            at = next((at for at, index in enumerate(indices) if not self.letters & set(names(index))), None)
        if at is None:
            return name, indices, None
        return name, indices[:at] + indices[at + 1 :], indices[at]

    def present(self, tree: Node, letters: Collection[str] = ()) -> Any:
        """As `translated`, with each value at the time t as the symbol alone."""
        return at_present(self.translated(tree, letters))


@kept_on_node
def at_present(node: Node) -> Any:
    if isinstance(node, Apply) and node.arguments == (NOW,) and node.primes >= 0:
        return Derivative(untimed(node), NOW, integer(node.primes)) if node.primes else untimed(node)
    node = mapped(node, at_present)
    return replace(node, partial=False) if isinstance(node, Derivative) else node


def is_dated(node: Node) -> bool:
    """Whether a translated tree is a symbol at some time."""
    if not isinstance(node, Apply) or len(node.arguments) != 1:
        return False
    (when,) = node.arguments
    return not names(when) or names(when)[0] in (*TIMES, "t_1", "t_2")
