"""Reads a sum, an integral or a free energy for the saddle-point method, and writes it in SymPy."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ...theory.gaussian.normal_tails import Phi
from ...theory.saddles.exponent import Range
from ...theory.typesetting.names import ascii_name
from ..errors import EcoverifyError, NotationError
from ..evaluation.peaked import Nest
from ..evaluation.symbolic import to_sympy
from ..notation.functions import FUNCTIONS
from ..notation.plain import parse
from ..notation.printing import to_text
from ..notation.queries import is_call, parts
from ..notation.readings import read, survey
from ..notation.tree import (
    Apply,
    Call,
    Constant,
    Indexed,
    Integral,
    Node,
    Product,
    Reduction,
    Relation,
    Sum,
    integer,
    mapped,
    names,
    negated,
    product_of,
    substituted,
)

_WORD = re.compile(r"(?<![\w.])([^\W\d]\w*+)(?!\s*\()")
_MOST_TERMS = 20
_INFINITY = Constant("inf")


def _is_opaque(part: Node) -> bool:
    return isinstance(part, Apply | Indexed | Relation) or (
        isinstance(part, Call) and part.function not in FUNCTIONS
    )


def _with_limits(node: Node) -> Node:
    node = mapped(node, _with_limits)
    if isinstance(node, Integral) and node.lower is None:
        return Integral(node.body, node.variable, negated(_INFINITY), _INFINITY)
    return node


def read_formula(text: str, known: Collection[str]) -> Node:
    """Plain text or LaTeX. Any name is a parameter, except that e and i are the constants unless `known`."""
    try:
        if "\\" in text:
            trees = [each.tree for each in read(text, survey([text], said=dict.fromkeys(known, "number")))]
        else:
            trees = [parse(text, {*map(ascii_name, _WORD.findall(text))} - {"pi", "inf"})]
    except NotationError as error:
        where = "" if error.offset is None else f", at character {error.offset + 1}"
        raise EcoverifyError(f"in the expression{where}: {error.cause}") from None
    for tree in trees:
        if not (isinstance(tree, Relation) or any(map(_is_opaque, parts(tree)))):
            constants: Any = {name: Constant(name) for name in ("e", "i") if name not in known}
            return _with_limits(substituted(tree, constants))
    if isinstance(trees[0], Relation):
        raise EcoverifyError("this is an equation. Give one side to derive, or check it as a claim")
    raise EcoverifyError(f"{to_text(next(filter(_is_opaque, parts(trees[0]))))} has no formula. Write it out")


def nested(tree: Node) -> tuple[Node, Nest]:
    """The integrand, with every factor that stands outside, and its sums and integrals from the outermost."""
    if isinstance(tree, Integral) or (
        isinstance(tree, Reduction) and tree.operator == "sum" and not tree.conditions
    ):
        body, inner = nested(tree.body)
        return (body, (tree, *inner)) if tree.upper and tree.lower else (tree, ())
    if isinstance(tree, Sum) and tree.terms[0][0] < 0 and not tree.terms[1:]:
        tree = Product(((1, integer(-1)), (1, tree.terms[0][1]))) if nested(tree.terms[0][1])[1] else tree
    for at, (sign, factor) in enumerate(tree.factors if isinstance(tree, Product) else ()):
        body, nest = nested(factor)
        others = [each for other, each in enumerate(tree.factors) if other != at]  # pyright: ignore
        if sign > 0 and nest and not {each.variable for each in nest} & {*names(product_of(others))}:
            return product_of([*others, (1, body)]), nest
    return tree, ()


def _marked(node: Node) -> Node:
    node = mapped(node, _marked)
    return Call("normal", node.arguments) if is_call(node, "Phi") else node


def _is_short(total: Any) -> bool:
    return all((high - low).is_Integer and high - low < _MOST_TERMS for _, low, high in total.limits)


def in_sympy(tree: Node, symbols: Mapping[str, Any]) -> Any:
    """Φ stays whole, so that it keeps its digits in the tail, and a bound variable keeps its name."""
    try:
        found = to_sympy(_marked(tree), symbols).replace(sp.Function("normal"), Phi)
    except NotationError as error:
        raise EcoverifyError(f"in the expression: {error.cause}") from None
    found = found.replace(
        lambda part: isinstance(part, sp.Sum) and _is_short(part), lambda part: part.doit(deep=False)
    )
    for part in sp.ordered(found.atoms(sp.Sum, sp.Product, sp.Limit, sp.hyper, sp.zeta, AppliedUndef)):
        raise EcoverifyError(f"{type(part).__name__} cannot be taken here. Write it in elementary functions")
    return found.xreplace({each: sp.Symbol(each.name, real=True) for each in found.atoms(sp.Dummy)})


def integrand(body: Node, nest: Nest, symbols: Mapping[str, Any]) -> tuple[Any, list[Range]]:
    """`symbols` has the free names."""
    if any(isinstance(part, Integral | Reduction) for part in parts(body)) or not nest:
        raise EcoverifyError(
            "give one sum or integral with its limits, or one within another, as in integral(f, x, 0, inf). "
            "For a ratio or a logarithm, expand each part"
        )
    if len(bound := {each.variable for each in nest} - symbols.keys()) < len(nest):
        raise EcoverifyError("give each variable of a sum or an integral a name that nothing else has")
    smooth = {each.variable for each in nest if isinstance(each, Integral)}
    if any(smooth & {*names(replace(each, body=integer(1)))} for each in nest if isinstance(each, Reduction)):
        raise EcoverifyError("the limits of a sum may not hold the variable of an integral")
    known = {**symbols, **{name: sp.Symbol(name) for name in bound}}
    ends: Any = [(each.lower, each.upper) for each in nest]
    ranges = [
        Range(
            known[each.variable], in_sympy(lower, known), in_sympy(upper, known), isinstance(each, Reduction)
        )
        for each, (lower, upper) in zip(nest, ends, strict=True)
    ]
    return in_sympy(body, known), ranges
