"""Rewrites a step and its premises into the form that is evaluated, without changing what they mean."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, cast

from ...model import letters
from ...notation.queries import difference, is_call, mentioned, offset_of, parts, rewritten
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Name,
    Node,
    Product,
    Relation,
    Sum,
    integer,
    mapped,
)
from ...reasons import Reason
from ..reasons import Condition


def prepared(
    step: Relation, premises: Sequence[Relation]
) -> tuple[Relation, list[Relation], tuple[Reason, ...]]:
    """The step and the premises as they are evaluated, and the conditions that this adds."""
    step, conditions = _without_antiderivatives(_without_dots(step))
    step, *premises = normalised(step, premises)
    return step, premises, conditions


def _without_dots(step: Relation) -> Relation:
    """Terms that trail off in dots are an approximation to the order of the last one."""

    def change(node: Node) -> Node | None:
        if type(node) is Sum and node.terms[1:] and node.terms[-1][1] == Constant("dots"):
            return Sum(node.terms[:-1])
        return None

    cut = rewritten(step, change)
    return step if cut is step or step.operators[0] not in ("=", "~") else Relation(cut.sides, ("~",))


def _without_antiderivatives(step: Relation) -> tuple[Relation, tuple[Reason, ...]]:
    """If an integral with no limits stands beside its own variable, both sides are differentiated."""
    open_ = [
        part for part in parts(step) if type(part) is Integral and part.lower is None and part.upper is None
    ]
    if (
        not open_
        or len({part.variable for part in open_}) > 1
        or open_[0].variable not in mentioned(step)
        or step.operators != ("=",)
    ):
        return step, ()
    variable = open_[0].variable

    def slope(node: Node) -> Node | None:
        if not any(part in open_ for part in parts(node)):
            return Derivative(difference(node, integer(0)), Name(variable), partial=True)
        if type(node) is Integral:
            return node.body
        if type(node) is Sum and None not in (terms := [slope(term) for _, term in node.terms]):
            return Sum(tuple(zip((sign for sign, _ in node.terms), terms, strict=True)))  # pyright: ignore
        if type(node) is Product and variable not in mentioned(node):
            (at, *more) = [
                at for at, (_, f) in enumerate(node.factors) if any(part in open_ for part in parts(f))
            ]
            if not more and node.factors[at][0] > 0 and (inner := slope(node.factors[at][1])):
                return Product((*node.factors[:at], (1, inner), *node.factors[at + 1 :]))
        return None

    sides = tuple(found for side in step.sides if (found := slope(side)) is not None)
    if len(sides) < len(step.sides):
        return step, ()
    return Relation(sides, step.operators), (Condition.CONSTANT_OF_INTEGRATION,)


def normalised(step: Relation, premises: Sequence[Relation]) -> list[Relation]:
    """The step and the premises, with one name for each function.

    N(t + 1) beside N(t) in a premise is a family. The p of p(x | y) is not that of p(y), nor of p(x).
    """
    trees = _with_families([step, *premises])
    applied = [part for part in parts(*trees) if type(part) is Apply]
    if not applied:
        return trees
    sequences = {name for premise in premises for name in _recurring(parts(premise))}
    forms: dict[str, dict[Any, None]] = {}
    for node in applied:
        forms.setdefault(node.function, {})[_form(node)] = None
    overloaded = {name for name in forms if _is_overloaded([n for n in applied if n.function == name])}

    measures = {n.function for n in applied if any(is_call(a, "and", "or", "not") for a in n.arguments)}

    def change(node: Node) -> Node | None:
        if type(node) is not Apply:
            return None
        if node.function in measures:
            return _as_probability(node)
        node = cast(Apply, mapped(node, lambda child: rewritten(child, change)))
        if node.function in sequences and len(node.arguments) == 1 and not node.primes:
            return Indexed(node.function, (*node.indices, *node.arguments))
        if node.function in overloaded:
            return _as_density(node)
        turn = list(forms[node.function]).index(_form(node))
        return replace(node, function=node.function + " " * turn) if turn else node

    return [rewritten(tree, change) for tree in trees]


def _with_families(trees: list[Relation]) -> list[Relation]:
    """(u)_{ij} is u_{ij}."""

    def member(node: Node) -> Node | None:
        if is_call(node, "entry") and type(family := node.arguments[0]) is Name:
            return Indexed(family.name, node.arguments[1:])
        return None

    return [rewritten(tree, member) for tree in trees] if any(map(member, parts(*trees))) else trees


def _as_probability(node: Apply) -> Call:
    cut = node.separators.find("|") + 1 or len(node.arguments)
    event = Call("and", node.arguments[:cut]) if cut > 1 else node.arguments[0]
    return Call("prob", (Call("given", (event, *node.arguments[cut:])) if node.arguments[cut:] else event,))


def _form(node: Apply) -> tuple[int, int]:
    return len(node.arguments), node.separators.find("|")


def _recurring(found: Iterable[Node]) -> set[str]:
    offsets: dict[tuple[str, str], set[int]] = {}
    for node in found:
        if type(node) is Apply and len(node.arguments) == 1 and (offset := offset_of(node.arguments[0])):
            offsets.setdefault((node.function, offset[0]), set()).add(offset[1])
    return {name for (name, _), seen in offsets.items() if len(seen) > 1}


def _labels(node: Apply) -> list[str]:
    return ["·".join(mentioned(a.sides[0] if type(a) is Relation else a)[:1]) for a in node.arguments]


def _is_overloaded(uses: Sequence[Apply]) -> bool:
    plain = all(type(a) in (Name, Indexed, Relation) for node in uses for a in node.arguments)
    varied = len({_form(node) for node in uses}) > 1 or "|" in uses[0].separators
    return plain and varied and uses[0].function in letters.DENSITIES


def _as_density(node: Apply) -> Apply:
    """Named by its variables, which are sorted on each side of the bar."""
    cut = node.separators.find("|") + 1 or len(node.arguments)
    labelled = list(zip(_labels(node), node.arguments, strict=True))
    groups = [sorted(group, key=lambda pair: pair[0]) for group in (labelled[:cut], labelled[cut:])]
    inside = "|".join(",".join(label for label, _ in group) for group in groups)
    return replace(
        node, function=f"{node.function}({inside})", arguments=tuple(a for group in groups for _, a in group)
    )
