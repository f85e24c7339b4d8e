"""What a wrong claim should have said, in the letters that it uses."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import SequenceMatcher

import numpy as np

from ...notation.printing import to_text
from ...notation.queries import difference
from ...notation.tree import Name, Node, names, substituted, with_children
from .exact.comparison import Comparison
from .exact.roots import Roots
from .exact.unknowns import Equations
from .flattening import entries
from .proposals import Expectation, Stated
from .scope import ARBITRARY, UNWORKABLE

_MOST_EXPECTATIONS, _MOST_BRANCHES = 3, 6


def right_expression(
    stated: Stated, different: Sequence[tuple[Expectation, Comparison]], mended: Node | None
) -> Node | None:
    """Of the closed forms on each branch, the one that is most like the claim.

    A small edit that has `mended` it is better still, unless it loses a letter and so may be another branch.
    """
    if mended and set(names(stated.written)) <= set(names(mended)):
        return mended
    found = [mended]
    for expectation, comparison in different[:_MOST_EXPECTATIONS]:
        with suppress(*UNWORKABLE):
            found.extend(
                [expectation.derived()] if expectation.derived else _forms(stated, expectation, comparison)
            )
    letters, text = set(names(stated.written)), to_text(stated.written)

    def likeness(form: Node) -> tuple[int, float]:
        return -len(letters ^ set(names(form))), SequenceMatcher(None, to_text(form), text).ratio()

    plain = (each for each in found if each and not any(ARBITRARY in name for name in names(each)))
    return max(plain, key=likeness, default=None)


def _forms(stated: Stated, expectation: Expectation, comparison: Comparison) -> Iterator[Node]:
    """The claim with its wrong entries replaced, on each branch."""
    roots, written = comparison.nearest, entries(stated.written)
    if expectation.value is None or expectation.pairs or roots is None:
        return
    expected = entries(expectation.value)
    fullest = np.flatnonzero(roots.point == np.bincount(roots.point).argmax())
    for row in fullest[:_MOST_BRANCHES] if len(expected) == len(written) else ():
        root = roots.where(np.array([row]))
        found = [
            _form(stated, tree, root) if at in comparison.wrong else written[at]
            for at, tree in enumerate(expected)
        ]
        if len(own := list(filter(None, found))) == len(written) and tuple(own) != written:
            yield with_children(stated.written, own) if own[1:] else own[0]


def _form(stated: Stated, value: Node, root: Roots) -> Node | None:
    # SymPy is slow to load, and only a slip needs it.
    from .exact.closed_forms import closed_form

    scope, known, own = stated.scope, stated.scope.known, set(names(stated.claim))

    def solved(target: Node, equations: Equations) -> Node | None:
        letters = {name for tree in (target, *equations.zeros) for name in names(tree)}
        return closed_form(
            target, equations, {name: complex(root.of(known.expanded(Name(name)))[0]) for name in letters}
        )

    # A defined parameter is kept, unless the claim is written in what that stands for.
    reached = {name: set(known.reached(Name(name))) for name in known.values}
    constant = {
        name
        for name, parts in reached.items()
        if not any(each in known.roots or scope.models_of(each) for each in parts)
    }
    keep = sorted(name for name in constant if name in own or not own & reached[name])
    target = known.expanded(value, keep=keep)
    equations = known.equations([target], keep)
    # So is a coordinate of a fixed point.
    spelled = {
        scope.resolved(Name(name)): Name(name) for name in names(stated.written) if scope.coordinate(name)
    }
    kept = {
        each.name: name
        for each, name in spelled.items()
        if isinstance(each, Name) and each.name in equations.unknowns
    }
    rest = Equations(tuple(name for name in equations.unknowns if name not in kept), equations.zeros)
    if kept and (found := solved(target, rest)):
        return substituted(found, kept)
    if (found := solved(target, equations)) is None:
        return None
    # After a rescaling the old parameters give way to the new.
    used = [name for name in keep if (name in own or scope.is_parameter(name)) and reached[name] - {name}]
    old = sorted({name for each in used for name in reached[each]} - {*keep, *own})
    if not set(old) & set(names(found)):
        return found
    definitions = tuple(
        difference(Name(name), known.expanded(known.values[name], keep=keep)) for name in used
    )
    return solved(found, Equations(tuple(old), definitions)) or found
