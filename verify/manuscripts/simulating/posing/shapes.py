"""Tells whether a reading compares two numbers, a law or a density, and which side is measured."""

from dataclasses import replace

from ....model.meanings.choices import Choices, Undetermined
from ....model.meanings.circumstances import Standing
from ....model.meanings.terms import mean
from ....model.meanings.vocabulary import Vocabulary
from ....notation.building import ONE, ZERO
from ....notation.queries import is_call, rewritten
from ....notation.tree import Call, Derivative, Indexed, Law, Node, Reduction, Sum, names
from .laws import ABSCISSA, density_form
from .readings import Test


def shaped(test: Test, vocabulary: Vocabulary, choices: Choices) -> Test:
    """With its kind, and its measured side."""
    sides = test.sides
    random, bare = (
        [vocabulary.is_random(side) for side in sides],
        [is_bare(side, vocabulary) for side in sides],
    )
    if not any(random):
        raise Undetermined
    if is_call(sides[0], "density") and sides[0].arguments[1] == ABSCISSA:
        return replace(test, kind="density")
    if isinstance(law := test.skeleton.sides[1], Law):
        if not bare[0]:
            raise Undetermined
        return replace(test, kind="density", form=density_form(law, choices))
    if test.skeleton.operators == ("propto",):
        raise Undetermined
    in_normals = [bool(test.normals & set(names(_outside(side)))) for side in sides]
    if any(in_normals):
        if in_normals == [False, True] and bare[0]:
            return replace(test, kind="law")
        unknowns = [name for name, leaf in test.leaves.items() if vocabulary.moves(_unaveraged(leaf.tree))]
        if len(unknowns) != 1:
            raise Undetermined
        return replace(test, kind="law", unknown=unknowns[0], standing=max(test.standing, Standing.LOOSE))
    leaves = {
        name: leaf._replace(tree=_as_numbers(leaf.tree, vocabulary)) for name, leaf in test.leaves.items()
    }
    is_averaged = any(new != old for new, old in zip(leaves.values(), test.leaves.values(), strict=True))
    standing = max(test.standing, Standing.LOOSE) if is_averaged else test.standing
    return replace(test, leaves=leaves, side=int(not random[0]), standing=standing)


def is_bare(tree: Node, vocabulary: Vocabulary) -> bool:
    """Whether it is random, as the value of one unit or one draw is."""

    def sure(node: Node) -> Node | None:
        is_total = isinstance(node, Reduction) and not vocabulary.couplings(node) and vocabulary.size
        is_slope = isinstance(node, Derivative) and not isinstance(node.variable, Indexed)
        return ONE if is_call(node, "mean", "density") or is_total or is_slope else None

    return vocabulary.has_chance and vocabulary.is_random(rewritten(tree, sure))


def _as_numbers(tree: Node, vocabulary: Vocabulary) -> Node:
    """A sum over one unit's couplings may stand for its mean, and a density at a count is a share."""
    if is_call(tree, "density") and vocabulary.counts:
        gap = Call("abs", (Sum(((1, tree.arguments[0]), (-1, tree.arguments[1]))),))
        return mean(Call("piecewise", (ZERO, gap, ONE)))
    is_coupled = isinstance(tree, Reduction) and len(vocabulary.couplings(tree)) > 1
    return mean(tree) if is_coupled else tree


def _outside(tree: Node) -> Node:
    return rewritten(tree, lambda node: ONE if is_call(node, "mean") else None)


def _unaveraged(tree: Node) -> Node:
    return rewritten(tree, lambda node: ONE if is_call(node, "mean") or isinstance(node, Reduction) else None)
