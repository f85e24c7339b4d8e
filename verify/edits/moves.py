"""The local changes behind `edits`: the slips that people make, and what undoes them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, pairwise
from typing import Any, Literal, NamedTuple

from ..notation.tree import (
    Apply,
    Calculus,
    Call,
    Constant,
    Derivative,
    Indexed,
    Name,
    Node,
    Number,
    Operator,
    Path,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    Unread,
    children,
    integer,
    mapped,
    negated,
    product_of,
    sum_of,
    terms_of,
)

Kind = Literal[
    "sign", "power", "coefficient", "root", "symbol", "factor", "term", "function", "bracket", "derived"
]

# The order in which a reader would suspect them.
COSTS: dict[Kind, float] = {
    "sign": 1.0,
    "power": 2.0,
    "coefficient": 2.2,
    "root": 2.5,
    "symbol": 3.0,
    "factor": 3.2,
    "term": 3.4,
    "function": 3.0,
    "bracket": 3.0,
    "derived": 6.0,
}
_REGROUPING = 0.5
_SMALL = 16
_SIGN_IS_PLAIN = ("sqrt", "log", "ln", "log2", "log10", "abs", "min", "max", "binomial", "factorial")
_CONFUSED = [
    ("erf", "erfc"),
    ("min", "max"),
    ("sin", "cos"),
    ("sinh", "cosh"),
    ("re", "im"),
    ("log", "log10"),
]
_CONFUSED_CONDITIONS: dict[str, tuple[Operator, ...]] = {
    "<": ("!=", "<="),
    "!=": ("<",),
    "<=": ("<",),
    ">": ("!=", ">="),
}
_ENDLESS = (Constant("inf"), negated(Constant("inf")), Constant("dots"), Constant("ditto"))
_STRUCTURAL = ("identity", "ones", "zeros", "kronecker", "d", "reals", "range", "interval", "set")
_ZERO, _ONE = integer(0), integer(1)


class Site(NamedTuple):
    """A place in an equation. `free` is false where scaling or raising the node changes no solution.

    Inside a `Calculus` node, `sealed` is the length of the path to the outermost one.
    """

    path: Path
    node: Any
    parent: Any
    in_exponent: bool = False
    free: bool = True
    sealed: int = 0


class Move(NamedTuple):
    """Put `node` at a site. `focus` leads from it to the changed part; `wording` takes `quoted`."""

    site: Site
    node: Any
    kind: Kind
    wording: str
    quoted: tuple[Node, ...]
    surcharge: float = 0.0
    focus: Path = ()


def sites(relation: Relation) -> list[Site]:
    found: list[Site] = []

    def visit(site: Site) -> None:
        found.append(site)
        sealed = site.sealed or len(site.path) * isinstance(site.node, Calculus)
        for index, child in enumerate(children(site.node)):
            raised = site.in_exponent or (isinstance(site.node, Power) and index == 1)
            if _is_editable(site.node, index, child):
                visit(Site((*site.path, index), child, site.node, raised, sealed=sealed))

    for index, side in enumerate(relation.sides):
        if side != _ZERO and _is_editable(relation, index, side):
            visit(Site((index,), side, relation, free=_ZERO not in relation.sides))
    return found


def _is_editable(parent: Node, position: int, child: Node) -> bool:
    """Indices, conditions and the variable of a derivative have their own slips, made at the parent."""
    if isinstance(child, Relation | Unread) or isinstance(parent, Indexed) or child in _ENDLESS:
        return False
    if isinstance(parent, Call) and parent.function in _STRUCTURAL:
        return False
    return not (isinstance(parent, Derivative) and position)


def rewrite(site: Site, node: Node, kind: Kind, surcharge: float = 0.0) -> Move:
    """The move that writes `node` in place of what stands at `site`."""
    return Move(site, node, kind, "write {} for {}", (node, site.node), surcharge)


def slips_at(site: Site) -> Iterator[Move]:
    yield from _signs(site)
    yield from _notational(site)
    match site.node:
        case Sum(terms) if len(terms) > 1:
            for index, (_, term) in enumerate(terms):
                rest = sum_of(terms[:index] + terms[index + 1 :])
                yield Move(site, rest, "term", "drop the term {} from {}", (term, site.node))
        case Product(factors):
            for index, (_, factor) in enumerate(factors):
                rest = product_of(factors[:index] + factors[index + 1 :])
                kind = "coefficient" if isinstance(factor, Number) else "factor"
                if site.free or kind == "factor":
                    yield Move(site, rest, kind, "drop the factor {} from {}", (factor, site.node))
        case Power(base, Number(value)) if site.free:
            for other in sorted(_nearby(value) | ({6 - value} if value in (2, 4) else set())):
                yield rewrite(site, base if other == 1 else Power(base, Number(other)), "power")
        case Call("sqrt" | "cbrt" | "root", (argument, *_)):
            yield Move(site, argument, "root", "drop the root from {}", (site.node,))
        case Number(value) if not (isinstance(site.parent, Power) and site.path[-1] == 1):
            # A factor that becomes 1 is a dropped factor.
            for other in sorted(_nearby(value) - ({1} if isinstance(site.parent, Product) else set())):
                yield rewrite(site, Number(other), "power" if site.in_exponent else "coefficient")


def _notational(site: Site) -> Iterator[Move]:
    """A limit or an index that is out by one, indices exchanged, and a lost transpose or prime."""
    node = site.node
    match node:
        case Reduction(lower=lower, upper=upper):
            for key, end in (("lower", lower), ("upper", upper)):
                if end is None or end in _ENDLESS:
                    continue
                for step in (1, -1):
                    moved = replace(node, **{key: shifted(end, step)})
                    yield Move(
                        site,
                        moved,
                        "coefficient",
                        f"write {{}} for the {key} limit {{}}",
                        (getattr(moved, key), end),
                        0.2,
                    )
            for at, condition in enumerate(node.conditions):
                if isinstance(condition, Relation) and len(condition.sides) == 2:
                    for sign in _CONFUSED_CONDITIONS.get(condition.operators[0], ()):
                        other = Relation(condition.sides, (sign,))
                        changed = replace(
                            node, conditions=(*node.conditions[:at], other, *node.conditions[at + 1 :])
                        )
                        yield Move(site, changed, "function", "write {} for {}", (other, condition))
        case Indexed(name, indices):
            if len(indices) == 2 and indices[0] != indices[1]:
                yield rewrite(site, Indexed(name, indices[::-1]), "symbol")
            for step in (1, -1) if len(indices) == 1 else ():
                yield rewrite(site, Indexed(name, (shifted(indices[0], step),)), "symbol", 0.2)
        case Call("transpose", (inner,)):
            yield Move(site, inner, "function", "drop the transpose from {}", (node,))
        case Apply(primes=primes) if primes > 0:
            yield rewrite(site, replace(node, primes=primes - 1), "function")


def shifted(node: Node, step: int) -> Node:
    if isinstance(node, Number) and node.value.denominator == 1:
        return integer(int(node.value) + step)
    terms = terms_of(node)
    if terms[1:] and terms[-1] == (-step, _ONE):
        return sum_of(terms[:-1])
    return Sum((*terms, (step, _ONE)))


def _nearby(value: Fraction) -> set[Fraction]:
    small = value.denominator == 1 and value <= _SMALL
    return {other for other in ((value - 1, value + 1) if small else (value / 2, value * 2)) if other > 0}


def _signs(site: Site) -> Iterator[Move]:
    node, parent, wording = site.node, site.parent, "flip the sign of {}"
    if isinstance(node, Sum):
        terms = node.terms
        for index, (sign, term) in enumerate(terms if len(terms) > 1 else ()):
            flipped = Sum((*terms[:index], (-sign, term), *terms[index + 1 :]))
            yield Move(
                site, flipped, "sign", wording + " in {}", (term, node), 0.001 * (sign > 0 == index), (index,)
            )
        # Of the brackets whose flips are one function, the shortest is the likeliest.
        flipped = sum_of((-sign, term) for sign, term in terms)
        yield Move(site, flipped, "sign", wording, (node,), 0.01 * min(len(terms) - 1, 9))
    elif (
        isinstance(parent, Relation)
        or (isinstance(parent, Call) and parent.function not in _SIGN_IS_PLAIN)
        or (isinstance(parent, Power) and site.path[-1] == 1 and not isinstance(node, Number))
    ):
        yield Move(site, negated(node), "sign", wording, (node,), 0.1)


def substitutions(places: Sequence[Site], symbols: Sequence[str]) -> Iterator[Move]:
    """One of the symbols written for another, in one place."""
    others = [Name(symbol) for symbol in symbols]
    for site in places:
        if isinstance(site.node, Name) and site.node.name in symbols:
            yield from (rewrite(site, other, "symbol") for other in others if other != site.node)


def exchanges(relation: Relation, places: Sequence[Site], symbols: Sequence[str]) -> Iterator[Move]:
    """Two symbols exchanged throughout."""
    by_path = {site.path: site for site in places} | {(): Site((), relation, None)}
    for pair in combinations(map(Name, symbols), 2):
        paths = [site.path for site in places if isinstance(site.node, Name) and site.node in pair]
        if not paths:
            continue
        site = by_path[max((path for path in by_path if _leads_to_all(path, paths)), key=len)]
        yield Move(site, _exchanged(site.node, *pair), "symbol", "exchange {} and {}", pair, 0.1)


def _leads_to_all(prefix: Path, paths: Sequence[Path]) -> bool:
    return paths[0][: len(prefix)] == prefix == paths[-1][: len(prefix)]


def _exchanged(node: Any, first: Name, second: Name) -> Any:
    if isinstance(node, Name):
        return second if node == first else first if node == second else node
    return mapped(node, lambda child: _exchanged(child, first, second))


def restorations_at(site: Site) -> Iterator[Move]:
    """What undoes a slip, where that is not itself one of `slips_at`."""
    node = site.node
    if not site.free:
        return
    if not isinstance(node, Sum) and not isinstance(site.parent, Sum | Product):
        yield Move(site, negated(node), "sign", "flip the sign of {}", (node,), 0.2)
    if isinstance(node, Number) and not (isinstance(site.parent, Power) and site.path[-1] == 1):
        others = {*map(Fraction, range(2, 13)), node.value * 2, node.value / 2} - {node.value}
        for other in sorted(
            other for other in others if other.denominator == 1 or node.value.denominator > 1
        ):
            yield rewrite(site, Number(other), "coefficient", 0.4 + 0.05 * min(abs(other - node.value), 8))
    if node == _ONE:
        return
    yield from _regroupings(site)
    if isinstance(node, Call):
        for other in (pair[1 - pair.index(node.function)] for pair in _CONFUSED if node.function in pair):
            yield rewrite(site, Call(other, node.arguments), "function")
    if isinstance(site.parent, Relation):
        yield Move(site, Call("abs", (node,)), "function", "take the absolute value of {}", (node,), 0.5)
    if not (site.in_exponent and isinstance(site.parent, Power) and isinstance(node, Number)):
        yield Move(
            site,
            Call("sqrt", (node,)),
            "root",
            "take the root of {}",
            (node,),
            0.2 * isinstance(node, Number),
        )
    match node:
        case Power(base, Number(value)):
            for other in (value + 2, value - 2, value * 2, value / 2):
                if other > 0:
                    yield rewrite(site, base if other == 1 else Power(base, Number(other)), "power", 0.1)
        case Call("sqrt", (Product(factors),)):
            for index in range(1, len(factors)):
                root = Call("sqrt", (product_of(factors[:index]),))
                yield rewrite(site, Product(((1, root), *factors[index:])), "root", _REGROUPING)
        case Call("sqrt") | Power():
            pass
        case _:
            for power in (2, 3, 4):
                extra = 0.1 * (power - 2) + 0.3 * isinstance(node, Number | Product)
                yield rewrite(site, Power(node, integer(power)), "power", extra)
    if isinstance(node, Product):
        yield from _partial_roots(site)
    if isinstance(node, Apply) and not node.definition and len(node.arguments) == 1 and node.primes >= 0:
        yield rewrite(site, replace(node, primes=node.primes + 1), "function", 0.3)


def _regroupings(site: Site) -> Iterator[Move]:
    """A factor on the wrong side of a fraction bar, a plus for a times, or a bracket that was lost."""
    match site.node:
        case Product(factors):
            for index, (sign, factor) in enumerate(factors):
                if factor != _ONE:
                    rest = [part for part in (*factors[:index], *factors[index + 1 :]) if part != (1, _ONE)]
                    moved = product_of([*rest, (-1, factor)] if sign > 0 else [(1, factor), *rest])
                    yield rewrite(site, moved, "bracket")
            if any(sign < 0 for sign, _ in factors):
                turned = [(-sign, factor) for sign, factor in factors if factor != _ONE]
                yield rewrite(site, product_of(sorted(turned, key=lambda part: -part[0])), "bracket")
        case Sum(terms):
            for index, ((outer, first), (inner, second)) in enumerate(pairwise(terms)):
                joined = [Product(((1, first), (1, second)))] * (inner > 0)
                if isinstance(first, Product):
                    *kept, (role, last) = first.factors
                    joined.append(Product((*kept, (role, Sum(((1, last), (inner, second)))))))
                if isinstance(second, Product):
                    (_, lead), *kept = second.factors
                    joined.append(Product(((1, Sum(((1, first), (outer * inner, lead)))), *kept)))
                for term in joined:
                    yield rewrite(
                        site, sum_of((*terms[:index], (outer, term), *terms[index + 2 :])), "bracket", 0.3
                    )


def _partial_roots(site: Site) -> Iterator[Move]:
    factors = site.node.factors
    for start in range(len(factors)):
        for stop in range(start + 2, min(start + 4, len(factors)) + 1):
            sign = factors[start][0]
            part = product_of((sign * own, factor) for own, factor in factors[start:stop])
            node = product_of((*factors[:start], (sign, Call("sqrt", (part,))), *factors[stop:]))
            if isinstance(node, Product):
                yield Move(site, node, "root", "take the root of {}", (part,), _REGROUPING, (start,))
