"""One reading of a step: its arithmetic, which may be edited, and the leaves that the model gives values."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ....model.meanings.circumstances import Circumstances, Standing
from ....model.meanings.glossary import Meaning, SymbolUse
from ....model.reading.chains import Chain
from ....notation.building import ONE
from ....notation.functions import FUNCTIONS
from ....notation.printing import to_text
from ....notation.queries import is_call, rewritten
from ....notation.tree import (
    Call,
    Constant,
    Integral,
    Law,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    mapped,
)
from ..quantities import Setting

_MEASURES = ("exp(-{}^2/2)/sqrt(2*pi)", "1/sqrt(2*pi)*exp(-{}^2/2)")


class Leaf(NamedTuple):
    """A symbol or an average, as the author wrote it and in the model's terms."""

    written: Node
    tree: Node


@dataclass(frozen=True, kw_only=True, eq=False)
class Test:
    """One reading of one step.

    skeleton: the step, with a name in place of each of its `leaves`. This is what is edited.
    kind: "law" compares a random side with a formula in normal variables, and "density" with a function.
    side: the position of the measured side.
    free: the names that are no parameters, and what each is.
    variant: 0 for the model as it was read, and else which of its rivals.
    is_in_its_case: it is tested where the text sets some parameters, and not at the given point.
    is_reversed: its times come in the other order. is_at_the_start: its t is 0.
    labelled: the leaves whose superscript names a fixed point.
    unknown: for a law that is given implicitly, the leaf to solve for. form: the density of a named law.
    """

    chain: Chain
    reading: int
    skeleton: Relation
    leaves: Mapping[str, Leaf]
    kind: Literal["values", "law", "density"]
    side: int
    setting: Setting
    free: Mapping[str, Literal["time", "start", "frequency", "argument", "constant"]]
    normals: frozenset[str]
    used: Mapping[Meaning, SymbolUse | None]
    circumstances: Circumstances
    standing: Standing
    variant: int = 0
    is_in_its_case: bool = False
    is_reversed: bool = False
    is_at_the_start: bool = False
    labelled: frozenset[Node] = frozenset()
    unknown: str = ""
    form: Node | None = None

    def filled(self, skeleton: Node, trees: Mapping[str, Node] | None = None) -> Node:
        """With each leaf in the model's terms. An integral may bind a name in one."""
        trees = trees or {name: leaf.tree for name, leaf in self.leaves.items()}
        return rewritten(skeleton, lambda node: trees.get(node.name) if isinstance(node, Name) else None)

    @property
    def sides(self) -> list[Node]:
        return [self.filled(side) for side in self.skeleton.sides]

    def written(self, skeleton: Node) -> Node:
        return self.filled(skeleton, {name: leaf.written for name, leaf in self.leaves.items()})


def skeleton_of(
    tree: Node, leaves: dict[str, Node], bound: frozenset[str] = frozenset(), whole: Collection[Node] = ()
) -> Node:
    """`leaves` gains what each new name stands for. The powers in `whole` are symbols with a label."""
    is_arithmetic = isinstance(tree, Relation | Sum | Product | Number | Constant | Law) or is_call(
        tree, "tuple"
    )
    is_squared_change = isinstance(tree, Power) and to_text(tree.base).startswith("delta_")
    if any(to_text(tree) == form.format(z) for z in bound for form in _MEASURES):
        # The measure Dz, which the author did not spell out here.
        is_arithmetic = False
    if isinstance(tree, Integral):
        return mapped(tree, lambda child: skeleton_of(child, leaves, bound | {tree.variable}, whole))
    if isinstance(tree, Power) and not is_squared_change and to_text(tree.exponent) != "s*s":
        is_arithmetic = tree not in whole
    if is_arithmetic or (
        isinstance(tree, Call) and tree.function in FUNCTIONS and tree != Call("exp", (ONE,))
    ):
        return mapped(tree, lambda child: skeleton_of(child, leaves, bound, whole))
    if isinstance(tree, Name) and tree.name in bound:
        return tree
    leaves[name := to_text(tree)] = tree
    return Name(name)
